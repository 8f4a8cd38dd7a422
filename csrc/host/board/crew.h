/* Threads that share the jobs of one round after another. The caller works too, and takes on the
 * jobs of any thread that is late, so a busy machine costs little. */
#ifndef CFUWB_BOARD_CREW_H
#define CFUWB_BOARD_CREW_H

#include "uwb/site.h"

enum { MOST_JOBS = CFUWB_MOST_BOARDS };

typedef struct crew crew_t;

/* `threads` counts the caller. Fewer work if the system refuses some. NULL if memory is short. */
crew_t *crew_new(int threads, void (*work)(void *job));
void crew_free(crew_t *crew);

/* Returns when all are done. The first job is always the caller's. */
void crew_run(crew_t *crew, void *const *jobs, int count);

#endif
