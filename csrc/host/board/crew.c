#define _POSIX_C_SOURCE 200809L
#include "crew.h"

#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)
#define ADD(place, amount) __atomic_add_fetch(&(place), amount, __ATOMIC_SEQ_CST)

/* ns. A round is shorter than a thread takes to wake, so it waits awake for this long. */
enum { PATIENCE = 200000 };

typedef struct {
    crew_t *crew;
    pthread_t thread;
} worker_t;

struct crew {
    void (*work)(void *job);
    void *const *jobs;
    unsigned unclaimed; /* a bit for each job */
    int unfinished, sleepers, threads;
    bool ending;
    pid_t process;
    pthread_mutex_t lock;
    pthread_cond_t news;
    worker_t workers[MOST_JOBS]; /* the first stands for the caller */
};

static long long nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

/* While awake it yields, so it only uses time that no other program wants. */
static void await(crew_t *crew, bool (*has_come)(crew_t *crew))
{
    for (const long long end = nanoseconds() + PATIENCE; nanoseconds() < end; sched_yield()) {
        if (has_come(crew)) {
            return;
        }
    }
    pthread_mutex_lock(&crew->lock);
    ADD(crew->sleepers, 1);
    while (!has_come(crew)) {
        pthread_cond_wait(&crew->news, &crew->lock);
    }
    ADD(crew->sleepers, -1);
    pthread_mutex_unlock(&crew->lock);
}

static void announce(crew_t *crew)
{
    if (LOAD(crew->sleepers)) {
        pthread_mutex_lock(&crew->lock);
        pthread_cond_broadcast(&crew->news);
        pthread_mutex_unlock(&crew->lock);
    }
}

static bool there_is_work(crew_t *crew) { return LOAD(crew->unclaimed) || LOAD(crew->ending); }
static bool all_is_done(crew_t *crew) { return !LOAD(crew->unfinished); }

static void take(crew_t *crew, int job)
{
    const unsigned bit = 1u << job;
    if (LOAD(crew->unclaimed) & bit &&
        __atomic_fetch_and(&crew->unclaimed, ~bit, __ATOMIC_SEQ_CST) & bit) {
        crew->work(crew->jobs[job]);
        if (!ADD(crew->unfinished, -1)) {
            announce(crew);
        }
    }
}

/* Its usual jobs come first, since its core's cache holds their code. */
static void take_share(crew_t *crew, int worker)
{
    for (int job = worker, step = LOAD(crew->threads); job < MOST_JOBS; job += step) {
        take(crew, job);
    }
    for (int job = MOST_JOBS - 1; job > 0; job--) {
        take(crew, job);
    }
}

static void *serve(void *self)
{
    const worker_t *worker = self;
    crew_t *crew = worker->crew;
    while (!LOAD(crew->ending)) {
        take_share(crew, (int)(worker - crew->workers));
        await(crew, there_is_work);
    }
    return NULL;
}

crew_t *crew_new(int threads, void (*work)(void *job))
{
    crew_t *crew = malloc(sizeof *crew);
    if (!crew) {
        return NULL;
    }
    *crew = (crew_t){.work = work, .threads = 1, .process = getpid()};
    pthread_mutex_init(&crew->lock, NULL);
    pthread_cond_init(&crew->news, NULL);
    for (int i = 1; i < threads && i < MOST_JOBS; i++) {
        crew->workers[i].crew = crew;
        if (pthread_create(&crew->workers[i].thread, NULL, serve, &crew->workers[i])) {
            break;
        }
        ADD(crew->threads, 1);
    }
    return crew;
}

void crew_free(crew_t *crew)
{
    if (crew->process == getpid()) { /* a forked process has none of the threads */
        STORE(crew->ending, true);
        announce(crew);
        for (int i = 1; i < crew->threads; i++) {
            pthread_join(crew->workers[i].thread, NULL);
        }
        pthread_cond_destroy(&crew->news);
        pthread_mutex_destroy(&crew->lock);
    }
    free(crew);
}

void crew_run(crew_t *crew, void *const *jobs, int count)
{
    if (count > 1) {
        crew->jobs = jobs;
        STORE(crew->unfinished, count - 1);
        STORE(crew->unclaimed, (1u << count) - 2);
        announce(crew);
    }
    if (count > 0) {
        crew->work(jobs[0]);
    }
    if (count > 1) {
        take_share(crew, 0);
        await(crew, all_is_done);
    }
}
