/* When a running guest lets go of the GIL, takes it back to attend to signals and output, and lets an event loop run.
 */
#include "access.h"

#define LONGEST_HOLD (5 * MILLISECOND)     /* Python's own switch interval */
#define LONGEST_NEGLECT (50 * MILLISECOND) /* how soon Ctrl-C and output are noticed */
#define LONGEST_BREATH_HELD MILLISECOND    /* how soon an event loop gets its turn */
#define LONGEST_TRUST MILLISECOND          /* how soon a handler for SIGSEGV that another thread installs is noticed */

Engine *take_gil(VM *vm) {
    Engine *engine = engine_of(vm);
    engine->has_needed_gil = true;
    PyThreadState *released = engine->released;
    if (UNLIKELY(released)) {
        engine->released = NULL; /* first, so that the compiler's thread sees that the GIL is wanted */
        PyEval_RestoreThread(released);
        engine->gil_changed_at = now();
    }
    return engine;
}

bool pay_with_gil(Engine *engine, size_t fuel) {
    bool has_paid = pay(&engine->vm, fuel);
    take_gil(&engine->vm);
    return has_paid;
}

/* For an asynchronous run. Fuel says little of how long Python takes, so this goes by the clock. */
void pause_for_event_loop(Engine *engine, int64_t time) {
    VM *vm = &engine->vm;
    if (time - engine->resumed_at < LONGEST_BREATH_HELD) return;
    vm->budget->pause_at = 0;
    switch_budget(vm, vm->budget);
}

static bool run_signal_handlers(Engine *engine, bool is_mid_instruction) {
    engine->half_done_instructions += is_mid_instruction;
    bool has_raised = OUTSIDE(engine, PyErr_CheckSignals());
    if (has_raised) host_failed(engine);
    engine->half_done_instructions -= is_mid_instruction;
    return !has_raised;
}

/* Python's handlers wait for the end of an instruction, so that they can use the VM, but not for ever. */
static bool is_time_to_attend(Engine *engine, bool is_mid_instruction, int64_t time) {
    VM *vm = &engine->vm;
    Call *call = current_call(engine);
    if (!call->attended_at) call->attended_at = time;
    bool is_due = time - call->attended_at >= LONGEST_NEGLECT;
    if (!is_due && (is_mid_instruction || (engine->released && !vm->is_poll_owed))) return false;
    call->attended_at = time;
    bool is_wanted = !engine->released || vm->output.length || is_main_thread();
    vm->is_poll_owed = is_wanted && is_mid_instruction && !vm->is_poll_owed;
    return is_wanted && !vm->is_poll_owed;
}

/* Called after each slice. Getting the GIL back can take milliseconds, so a guest that keeps needing it keeps it. */
bool host_poll(VM *vm, bool is_mid_instruction) {
    Engine *engine = engine_of(vm);
    int64_t time = now();
    if (vm->fiber && vm->fiber->is_async) pause_for_event_loop(engine, time);
    bool wants_to_keep = !engine->released && engine->has_needed_gil && time - engine->gil_changed_at < LONGEST_HOLD;
    int64_t attended_at = current_call(engine)->attended_at;
    bool is_long = vm->budget->fuel_used >= SLICE || (attended_at && time - attended_at >= LONGEST_HOLD);
    if (is_time_to_attend(engine, is_mid_instruction, time)) {
        if (!run_signal_handlers(take_gil(vm), is_mid_instruction)) return false;
        engine->guards_seen_at = 0;
        vm->is_flush_due |= !wants_to_keep && !is_mid_instruction && vm->output.length;
    }
    if (vm->is_guarded && time - engine->guards_seen_at >= LONGEST_TRUST) {
        engine->guards_seen_at = time;
        if (!look_at_guards(vm)) return false;
    }
    if (vm->is_flush_due) return true;
    engine->has_needed_gil = false;
    if (!engine->released && !wants_to_keep && is_long) {
        engine->gil_changed_at = time;
        engine->released = PyEval_SaveThread();
    }
    return true;
}
