/* Who may be inside an engine. These are all the rules.
 *
 * Entering. Whatever touches the VM does so between enter_engine and leave_engine, as a Call. The calls in an engine
 * are all of one thread, and other threads wait in line. That thread may enter again whenever it runs Python code: from
 * a host function, a finalizer, a signal handler or another greenlet. So calls do not end in the order in which they
 * began, and nothing that one shares with the rest may be on the C stack, which greenlets move.
 *
 * Running Python code. One call is current. After anything that may run Python code, which includes dropping a
 * reference and allocating a container, a call makes itself current again: see OUTSIDE. Meanwhile it is
 *   - at rest, in a host function or the host's stream. Calls from the same greenlet are then inside it, and spend its
 *     budget. Those from other greenlets have their own.
 *   - or else interrupted. It may have values that the collector cannot see, so there is no collection until it goes
 *     on. Compiled code that was interrupted leaves the rest to the interpreter.
 *   - or, worse, half-way through an instruction, with pointers into lists and maps. No script may run then. That comes
 *     about only for signal handlers, and only once a built-in has kept them waiting (gil.c).
 *
 * The GIL. Only the current call lets go of it, while guest code runs, and it runs no Python code until take_gil. So
 * the thread that is inside always finds the engine with the GIL. Other threads hold the GIL and may look at the line,
 * drop handles, abandon tasks and cancel, and nothing else.
 *
 * Floating point. A call uses the standard mode, and gives the host's back while it rests and when it leaves.
 *
 * Forks. If the thread that was inside is not in the child, its work is half done there, and the engine is refused.
 */
#include "access.h"
#include "gates.h"

#define DEEPEST_REENTRY 200
#define STACK_FOR_ERRORS (24 * 1024)  /* to build an exception with, once nesting has been refused */
#define STACK_FOR_RUNTIME (96 * 1024) /* kept clear of compiled code, for the runtime and host functions */
#define MOST_STACK_FOR_COMPILED (1024 * 1024)

bool refuse(Engine *engine, const char *message) { return PyErr_SetString(engine->errors.error, message), false; }

/* ---- Changing the current call */

static void park_exception(Engine *engine) {
    Call *call = current_call(engine);
    call->exception = engine->exception, call->caught = engine->caught;
    engine->exception = NULL, engine->caught = UNDEFINED;
}

static void unpark_exception(Engine *engine) {
    Call *call = current_call(engine);
    engine->exception = call->exception, engine->caught = call->caught;
}

void switch_call(Engine *engine, Call *call) {
    park_exception(engine);
    switch_visit(&engine->vm, &call->visit);
    unpark_exception(engine);
}

/* ---- Resting */

/* Null if Python has raised. */
Call *begin_rest(Engine *engine) {
    Call *call = current_call(engine);
    if (UNLIKELY(!call->greenlet) && !(call->greenlet = OUTSIDE(engine, current_greenlet()))) return NULL;
    call->visit.is_at_rest = true;
    use_hosts_floats(&call->floats);
    return call;
}

PyObject *end_rest(Engine *engine, Call *call, PyObject *result) {
    if (!call) return NULL;
    use_standard_floats(&call->floats);
    return_to(engine, call);
    call->visit.is_at_rest = false;
    if (LIKELY(!engine->half_done_instructions) || !result || !engine->vm.fiber || may_run(engine, engine->vm.fiber))
        return result;
    return let_go(engine, result), NULL;
}

bool may_run(Engine *engine, const Fiber *fiber) {
    return LIKELY(!engine->half_done_instructions) || fiber->is_wasm ||
           OUTSIDE(engine, refuse(engine, "a signal handler has interrupted a long built-in, and until that has "
                                          "finished no other script can run in the same VM"));
}

/* ---- Entering and leaving */

static void close_orphans(Engine *engine) {
    VM *vm = &engine->vm;
    while (engine->orphans) {
        Fiber *fiber = engine->orphans;
        engine->orphans = fiber->next_orphan;
        fiber->budget = &vm->no_budget;
        enter_fiber(vm, fiber);
        abandon_frames(vm, fiber->frames);
        leave_fiber(vm);
        leave_gate(fiber);
        close_fiber(vm, fiber);
    }
}

static inline Call *new_call(Engine *engine) {
    if (engine->is_closing || !engine->is_open) return refuse(engine, "the VM is closed"), NULL;
    Call *call = engine->spare_call ? engine->spare_call : PyMem_Malloc(sizeof *call);
    if (!call) return PyErr_NoMemory(), NULL;
    engine->spare_call = NULL;
    call->greenlet = NULL, call->depth = 1, call->attended_at = 0, call->line = NULL;
    use_standard_floats(&call->floats);
    return call;
}

static inline void share_stack(Engine *engine, Thread thread, char *here) {
    size_t share = SMALLER((size_t)(here - thread.stack_bottom) / 4, MOST_STACK_FOR_COMPILED);
    engine->vm.state.native_floor = LARGER(thread.stack_bottom + STACK_FOR_RUNTIME, here - share);
    engine->vm.recursion_floor = thread.stack_bottom + STACK_FOR_ERRORS / 2;
}

static Call *resting_call_of(Engine *engine, PyObject *greenlet) {
    Visit *visit = engine->vm.newest_visit;
    while (visit && !(visit->is_at_rest && ((Call *)visit)->greenlet == greenlet)) visit = visit->older;
    return (Call *)visit;
}

/* Takes over the reference to the greenlet. */
static bool join_calls(Engine *engine, Thread thread, PyObject *greenlet) {
    Call *call = new_call(engine), *outer = resting_call_of(engine, greenlet);
    if (!call) return Py_DECREF(greenlet), false;
    char *here = __builtin_frame_address(0);
    call->greenlet = greenlet;
    park_exception(engine);
    begin_further_visit(&engine->vm, &call->visit, (Visit *)outer);
    if (outer) call->depth += outer->depth;
    else share_stack(engine, thread, here);
    if (call->depth > DEEPEST_REENTRY || here < thread.stack_bottom + STACK_FOR_ERRORS)
        return stop(&engine->vm, OUT_OF_DEPTH), leave_engine(engine, raise_status(engine));
    if (UNLIKELY(engine->orphans)) close_orphans(engine);
    return true;
}

static inline bool be_first_call(Engine *engine, Thread thread) {
    Call *call = new_call(engine);
    if (!call) return false;
    engine->owner = thread.number;
    begin_only_visit(&engine->vm, &call->visit);
    share_stack(engine, thread, __builtin_frame_address(0));
    if (UNLIKELY(engine->orphans)) close_orphans(engine);
    return true;
}

bool enter_engine(Engine *engine) {
    VM *vm = &engine->vm;
    Thread thread = current_thread();
    if (LIKELY(!vm->visit && !engine->waiters)) return be_first_call(engine, thread);
    PyObject *greenlet = current_greenlet();
    if (!greenlet) return false;
    bool is_inside = vm->visit && engine->owner == thread.number;
    if (!is_inside && !wait_in_line(engine, thread.number)) return Py_DECREF(greenlet), false;
    if (vm->visit) return join_calls(engine, thread, greenlet);
    Py_DECREF(greenlet);
    return be_first_call(engine, thread);
}

PyObject *leave_engine(Engine *engine, PyObject *result) {
    VM *vm = &engine->vm;
    Call *call = current_call(engine);
    if (UNLIKELY(engine->first_lost_host != NO_SLOT)) release_lost_hosts(engine);
    if (UNLIKELY(vm->tiering.lost_entry_points))
        OUTSIDE(engine, release_entry_points(&vm->tiering.lost_entry_points), 0);
    PyObject *exception = NULL;
    if (LIKELY(!call->visit.older && !call->visit.newer)) {
        end_only_visit(vm);
    } else {
        exception = engine->exception;
        end_visit_among_others(vm);
        unpark_exception(engine);
    }
    use_hosts_floats(&call->floats);
    Py_XDECREF(call->greenlet);
    if (UNLIKELY(engine->spare_call)) PyMem_Free(engine->spare_call);
    engine->spare_call = call;
    if (UNLIKELY(engine->is_closing)) free_engine(engine);
    Py_XDECREF(exception);
    return result;
}
