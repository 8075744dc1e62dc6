/* Threads: telling them apart, and taking turns with an engine. */
#include "access.h"

#include <pthread.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/syscall.h>
#endif

#define DEFAULT_PATIENCE (INT64_C(10000) * MILLISECOND)

/* The system gives a dead thread's id to the next, so threads get numbers that are never used again. */
_Thread_local Thread this_thread;
static _Atomic uint64_t last_number;
static uint64_t last_number_before_fork, survivor_of_fork;

static void note_fork(void) { last_number_before_fork = last_number, survivor_of_fork = this_thread.number; }
__attribute__((constructor)) static void watch_for_forks(void) { pthread_atfork(NULL, NULL, note_fork); }
static bool is_lost_to_fork(uint64_t thread) { return thread <= last_number_before_fork && thread != survivor_of_fork; }

static char *stack_bottom(void) {
#ifdef __APPLE__
    return (char *)pthread_get_stackaddr_np(pthread_self()) - pthread_get_stacksize_np(pthread_self());
#else
    void *bottom;
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes)) return (char *)__builtin_frame_address(0) - 128 * 1024;
    pthread_attr_getstack(&attributes, &bottom, &(size_t){0});
    pthread_attr_destroy(&attributes);
    return bottom;
#endif
}

Thread meet_thread(void) { return this_thread = (Thread){++last_number, stack_bottom()}; }

bool is_main_thread(void) {
#ifdef __APPLE__
    return pthread_main_np();
#else
    return syscall(SYS_gettid) == getpid(); /* glibc has gettid() only from 2.30 */
#endif
}

/* The wait for one call has an end, because that call may be waiting for this one. */
int64_t patience_for(Engine *engine) {
    int64_t allowed = engine->vm.limits.nanoseconds;
    return allowed == UNLIMITED ? DEFAULT_PATIENCE : allowed + 1000 * MILLISECOND;
}

static const Waiter *first_in_line(Engine *engine) {
    for (Waiter *lost; (lost = engine->waiters) && is_lost_to_fork(lost->thread); PyMem_Free(lost))
        engine->waiters = lost->next;
    return engine->waiters;
}

/* A signal handler that runs during a wait shares the place of the call that it has interrupted. */
static bool await_turn(Engine *engine, uint64_t thread) {
    const Waiter *first = NULL;
    int64_t start = 0;
    for (useconds_t pause = 20;; pause = SMALLER(2 * pause, 1000)) {
        if (first_in_line(engine) != first) first = engine->waiters, start = now();
        if (engine->vm.visit ? engine->owner == thread : first->thread == thread) return true;
        if (engine->vm.visit && is_lost_to_fork(engine->owner))
            return refuse(engine, "the process forked while another thread was in a call on this VM, and that call "
                                  "can never finish here; make a new VM after the fork");
        if (now() - start > patience_for(engine))
            return refuse(engine, "the VM is in use by another thread; give each thread a VM of its own");
        Py_BEGIN_ALLOW_THREADS
        usleep(pause);
        Py_END_ALLOW_THREADS
        if (PyErr_CheckSignals()) return false;
    }
}

static Waiter **link_to(Engine *engine, const Waiter *waiter) {
    Waiter **link = &engine->waiters;
    while (*link != waiter) link = &(*link)->next;
    return link;
}

/* The waiter is not on the stack, which may be gone after a fork or when Python exits. */
bool wait_in_line(Engine *engine, uint64_t thread) {
    Waiter *waiter = PyMem_Malloc(sizeof *waiter);
    if (!waiter) return PyErr_NoMemory(), false;
    *waiter = (Waiter){NULL, thread};
    *link_to(engine, NULL) = waiter;
    bool has_turn = await_turn(engine, thread);
    *link_to(engine, waiter) = waiter->next;
    PyMem_Free(waiter);
    return has_turn;
}
