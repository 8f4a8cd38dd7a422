#include "usd_scan.h"

#include <stdbool.h>
#include <string.h>

enum { ID_SIZE = 2, EARLIEST = 100, LATEST = 10000 /* ms around the last good record */ };

typedef struct {
    unsigned id;
    uint64_t time;
    size_t end; /* 0 if no whole record starts here */
} record_t;

static uint32_t u32_at(const uint8_t *bytes)
{
    return bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
}

static inline record_t record_at(const cfuwb_usd_t *log, size_t at)
{
    record_t record = {0, 0, 0};
    if (log->size - at < ID_SIZE + log->time_size) {
        return record;
    }
    const uint8_t *bytes = log->data + at;
    record.id = bytes[0] | (unsigned)bytes[1] << 8;
    record.time = u32_at(bytes + ID_SIZE);
    if (log->time_size == 8) {
        record.time |= (uint64_t)u32_at(bytes + ID_SIZE + 4) << 32;
    }
    const size_t row_size = log->row_size[record.id];
    if (row_size && row_size <= log->size - at - ID_SIZE) {
        record.end = at + ID_SIZE + row_size;
    }
    return record;
}

static bool follows(const cfuwb_usd_t *log, record_t record, uint64_t time)
{
    const uint64_t ms = log->time_size == 8 ? 1000 : 1;
    const bool near =
        record.time > time ? record.time - time < LATEST * ms : time - record.time < EARLIEST * ms;
    return record.end && record.time && near;
}

/* After damage, an id may be chance. Trust a time that fits, twice over or up to the log's end. */
static bool resumes(const cfuwb_usd_t *log, record_t record, uint64_t last_time)
{
    if (!follows(log, record, last_time ? last_time : record.time)) {
        return false;
    }
    return log->size - record.end < ID_SIZE + log->time_size ||
           follows(log, record_at(log, record.end), record.time);
}

cfuwb_usd_losses_t cfuwb_usd_scan(const cfuwb_usd_t *log, uint64_t *filled, uint8_t *rows)
{
    size_t skipped = 0, last_end = 0;
    uint64_t last_time = 0;
    for (size_t at = 0; at < log->size;) {
        const record_t record = record_at(log, at);
        if (at == last_end && !record.end && record.time && log->row_size[record.id]) {
            break; /* the log ends inside this record */
        }
        /* Unwritten sectors are zeros, which would pass for event 0 at time 0. */
        const bool whole = record.end && (record.time || record.id || !last_time);
        if (!(at == last_end ? whole : resumes(log, record, last_time))) {
            at++;
            continue;
        }
        const size_t row_size = record.end - at - ID_SIZE;
        if (rows) {
            memcpy(rows + filled[record.id], log->data + at + ID_SIZE, row_size);
        }
        filled[record.id] += row_size;
        skipped += at - last_end;
        last_time = record.time;
        at = last_end = record.end;
    }
    return (cfuwb_usd_losses_t){skipped, log->size - last_end};
}
