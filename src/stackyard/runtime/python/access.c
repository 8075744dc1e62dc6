/* Who may be inside an engine, and how much C stack they have. */
#include "engine.h"

#include <pthread.h>
#include <unistd.h>

#define DEEPEST_REENTRY 200
#define STACK_FOR_ERRORS (24 * 1024)  /* to build an exception with, once nesting has been refused */
#define STACK_FOR_RUNTIME (96 * 1024) /* kept clear of compiled code, for the runtime and host functions */
#define MOST_STACK_FOR_COMPILED (1024 * 1024)
#define DEFAULT_WAIT (INT64_C(10000) * MILLISECOND)

static char *stack_bottom(void) {
    static _Thread_local void *bottom;
    if (LIKELY(bottom)) return bottom;
#ifdef __APPLE__
    bottom = (char *)pthread_get_stackaddr_np(pthread_self()) - pthread_get_stacksize_np(pthread_self());
#else
    pthread_attr_t attributes;
    if (pthread_getattr_np(pthread_self(), &attributes))
        return bottom = (char *)__builtin_frame_address(0) - 128 * 1024;
    pthread_attr_getstack(&attributes, &bottom, &(size_t){0});
    pthread_attr_destroy(&attributes);
#endif
    return bottom;
}

static bool refuse(const char *message) { return PyErr_SetString(Error, message), false; }

/* Threads take turns in the order that they came. The wait for one call has an end, because the other thread may be
 * waiting for this one. */
static bool await_turn(Engine *engine, const Waiter *waiter) {
    int64_t allowed = engine->vm.limits.nanoseconds, start = now();
    int64_t patience = allowed == UNLIMITED ? DEFAULT_WAIT : allowed + 1000 * MILLISECOND;
    const Waiter *first = engine->waiters;
    for (useconds_t pause = 20; engine->nesting || engine->waiters != waiter; pause = SMALLER(2 * pause, 1000)) {
        if (engine->waiters != first) first = engine->waiters, start = now();
        if (now() - start > patience)
            return refuse("the VM is in use by another thread; give each thread a VM of its own");
        Py_BEGIN_ALLOW_THREADS
        usleep(pause);
        Py_END_ALLOW_THREADS
        if (PyErr_CheckSignals()) return false;
    }
    return true;
}

static Waiter **link_to(Engine *engine, const Waiter *waiter) {
    Waiter **link = &engine->waiters;
    while (*link != waiter) link = &(*link)->next;
    return link;
}

/* The waiter is not on the stack, which may be gone after a fork or when Python exits. */
static bool wait_in_line(Engine *engine) {
    Waiter *waiter = PyMem_Calloc(1, sizeof *waiter);
    if (!waiter) return PyErr_NoMemory(), false;
    *link_to(engine, NULL) = waiter;
    bool has_turn = await_turn(engine, waiter);
    *link_to(engine, waiter) = waiter->next;
    PyMem_Free(waiter);
    return has_turn;
}

static void close_orphans(Engine *engine) {
    VM *vm = &engine->vm;
    while (engine->orphans) {
        Fiber *fiber = engine->orphans;
        engine->orphans = fiber->outer;
        fiber->budget = &vm->no_budget;
        enter_fiber(vm, fiber);
        abandon_frames(vm, fiber->frames);
        leave_fiber(vm);
        close_fiber(vm, fiber);
    }
}

bool enter_engine(Engine *engine) {
    VM *vm = &engine->vm;
    unsigned long thread = PyThread_get_thread_ident();
    bool is_taken = engine->nesting ? engine->owner != thread : engine->waiters != NULL;
    if (UNLIKELY(is_taken) && !wait_in_line(engine)) return false;
    if (engine->is_closing || !engine->is_open) return refuse("the VM is closed");
    char *bottom = stack_bottom(), *here = __builtin_frame_address(0);
    if (!engine->nesting) {
        size_t share = SMALLER((size_t)(here - bottom) / 4, MOST_STACK_FOR_COMPILED);
        vm->recursion_floor = bottom + STACK_FOR_ERRORS / 2;
        vm->state.native_floor = LARGER(bottom + STACK_FOR_RUNTIME, here - share);
        engine->owner = thread;
    } else if (!engine->may_reenter) {
        return refuse("the VM is busy: only a host function can call back into it");
    } else if (engine->nesting >= DEEPEST_REENTRY || here < bottom + STACK_FOR_ERRORS) {
        stop(vm, OUT_OF_DEPTH);
        return raise_status(engine), false;
    }
    engine->nesting++;
    engine->may_reenter = false;
    if (UNLIKELY(engine->orphans)) close_orphans(engine);
    return true;
}

PyObject *leave_engine(Engine *engine, PyObject *result) {
    if (UNLIKELY(engine->first_lost_host != NO_SLOT)) release_lost_hosts(engine);
    if (UNLIKELY(engine->vm.tiering.lost_doors)) release_lost_doors(engine);
    engine->may_reenter = --engine->nesting > 0;
    if (UNLIKELY(engine->is_closing) && !engine->nesting) free_engine(engine);
    return result;
}
