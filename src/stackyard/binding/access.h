/* What access.c, which states the rules for being inside an engine, needs to know of threads and greenlets. */
#pragma once
#include "engine.h"

/* threads.c */
typedef struct {
    uint64_t number; /* from 1 */
    char *stack_bottom;
} Thread;

extern _Thread_local Thread this_thread;
Thread meet_thread(void);

static inline Thread current_thread(void) {
    Thread thread = this_thread;
    return LIKELY(thread.number) ? thread : meet_thread();
}

bool is_main_thread(void);
int64_t patience_for(Engine *engine); /* in nanoseconds */
bool wait_in_line(Engine *engine, uint64_t thread);

/* greenlets.c */
PyObject *current_greenlet(void); /* a weak reference, or None for a thread's own stack */
bool let_others_run(Engine *engine, Call *awaited, double seconds);
Call *call_running(VM *vm, const Fiber *fiber); /* other than the current one */
