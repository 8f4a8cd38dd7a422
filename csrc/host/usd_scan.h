/* Sorts the records of a uSD log by event. Each is a u16 id, a time and the event's values. */
#ifndef CFUWB_HOST_USD_SCAN_H
#define CFUWB_HOST_USD_SCAN_H

#include <stddef.h>
#include <stdint.h>

enum { CFUWB_USD_IDS = 65536 };

typedef struct {
    const uint8_t *data;
    size_t size;
    size_t time_size;         /* 4 for milliseconds, 8 for microseconds */
    const uint32_t *row_size; /* by id: bytes of time and values; 0 for an id that is not declared */
} cfuwb_usd_t;

typedef struct {
    size_t skipped; /* bytes of damage between records */
    size_t left;    /* bytes after the last whole record */
} cfuwb_usd_losses_t;

/* Adds each record's row size to `filled[id]`. Unless `rows` is null, it first copies the row to
 * `rows + filled[id]`. So one pass measures the streams, and a second fills them. */
cfuwb_usd_losses_t cfuwb_usd_scan(const cfuwb_usd_t *log, uint64_t *filled, uint8_t *rows);

#endif
