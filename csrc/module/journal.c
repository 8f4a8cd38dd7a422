#include "journal.h"

#include <string.h>

void cfuwb_journal_write(cfuwb_journal_t *journal, cfuwb_sink_t sink, cfuwb_event_kind_t kind,
                         const void *words, int count)
{
    if (!sink) {
        return;
    }
    cfuwb_event_t event;
    event.seq = journal->events++;
    for (int i = 0; i < count; i++) {
        memcpy(&event.words[i], (const char *)words + 4 * i, 4);
    }
    sink(kind, &event);
}

void cfuwb_journal_note(cfuwb_journal_t *journal, cfuwb_sink_t sink, uint32_t index, float value)
{
    const struct {
        uint32_t index;
        float value;
    } words = {index, value};
    cfuwb_journal_write(journal, sink, CFUWB_EVENT_SETTING, &words, 2);
}

void cfuwb_journal_configure(cfuwb_journal_t *journal, cfuwb_sink_t sink,
                             const cfuwb_settings_t *settings, bool reset)
{
    const cfuwb_bounded_t *member;
    for (uint32_t i = 0; (member = cfuwb_settings_member(i)); i++) {
        cfuwb_journal_note(journal, sink, i, cfuwb_bounded_get(member, settings));
    }
    const uint32_t word = reset;
    cfuwb_journal_write(journal, sink, CFUWB_EVENT_CONFIGURE, &word, 1);
}
