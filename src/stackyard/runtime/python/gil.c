/* When a running guest lets go of the GIL, and takes it back. */
#include "engine.h"

#include <pthread.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/syscall.h>
#endif

#define LONGEST_HOLD (5 * MILLISECOND)     /* Python's own switch interval */
#define LONGEST_RELEASE (50 * MILLISECOND) /* how soon Ctrl-C and output are noticed */

static bool is_main_thread(void) {
#ifdef __APPLE__
    return pthread_main_np();
#else
    return syscall(SYS_gettid) == getpid(); /* glibc has gettid() only from 2.30 */
#endif
}

Engine *take_gil(VM *vm) {
    Engine *engine = engine_of(vm);
    engine->has_needed_gil = true;
    if (UNLIKELY(engine->released)) {
        PyEval_RestoreThread(engine->released);
        engine->released = NULL;
        engine->gil_changed_at = now();
    }
    return engine;
}

bool pay_with_gil(Engine *engine, size_t fuel) {
    bool has_paid = pay(&engine->vm, fuel);
    take_gil(&engine->vm);
    return has_paid;
}

/* Called after each slice. Getting the GIL back can take milliseconds, so a guest that keeps needing it keeps it. */
bool host_poll(VM *vm) {
    Engine *engine = engine_of(vm);
    int64_t time = now(), waited = time - engine->gil_changed_at;
    bool wants_to_keep = !engine->released && engine->has_needed_gil && waited < LONGEST_HOLD;
    if (engine->released) {
        if (waited < LONGEST_RELEASE) return true;
        engine->gil_changed_at = time;
        if (!vm->output.length && !is_main_thread()) return true;
    }
    take_gil(vm);
    if (PyErr_CheckSignals()) return host_failed(engine), false;
    /* A print that is paying as it goes has half a line in the buffer. */
    if (!wants_to_keep && !vm->is_printing && !host_flush_output(vm)) return false;
    engine->has_needed_gil = false;
    if (!wants_to_keep && vm->budget->fuel_used >= SLICE) {
        engine->gil_changed_at = time;
        engine->released = PyEval_SaveThread();
    }
    return true;
}
