/* One gate for each instance that keeps a stack in its memory. These are all the rules.
 *
 * Calls that overlap there would write over each other's frames, unless each ends before the one under it goes on. So
 * the calls that have passed a gate are its occupants, one on top of another, and only the top one runs.
 *
 * A call passes if there is no occupant, or if it was made from within the top one, as when an import calls malloc. It
 * also passes if it is sure to end while the top one is stopped, and to leave its frames alone. Otherwise a greenlet of
 * gevent's naps, a task's run is blocked, and any other call fails.
 *
 * Threads need nothing more, since they take turns with the whole engine.
 */
#include "gates.h"
#include "access.h"

#define NAP_FOR_EACH_AHEAD 0.0002 /* seconds */
#define LONGEST_LINE_NAPPED_FOR 250

static const char GREENLET_IN_THE_WAY[] = "the module is in use by another greenlet, whose stack this call would write "
                                          "over; give each greenlet an instance of its own";
static const char TASK_IN_THE_WAY[] = "a task is paused inside this WebAssembly instance, and this call would write "
                                      "over its stack; finish or drop the task first, or use another instance";
static const char OUTLIVED_IMPORT[] = "the task was started inside an import, whose caller has since returned and "
                                      "freed the task's part of the instance's stack; finish it inside the import";

/* Calls that one instance makes into another pass no gate, so an instance uses that of what it imports. */
void share_gate(Linkage *linkage, const Routine *imported) {
    Gate *other = imported->host ? NULL : imported->linkage->gate;
    if (other && (!linkage->gate || linkage->gate == linkage->own_gate)) linkage->gate = other;
}

PyObject *give_gate(PyObject *module UNUSED, PyObject *arguments) {
    Function *instance;
    PyObject *imported = NULL;
    if (!PyArg_ParseTuple(arguments, "O!|O", &InstanceHandleType, &instance, &imported) ||
        !enter_engine(instance->engine))
        return NULL;
    Linkage *linkage = as_object(instance->identity);
    Routine *routine = imported ? as_routine(instance->engine, imported) : NULL;
    if (!imported) linkage->gate = linkage->own_gate;
    else if (routine) share_gate(linkage, routine);
    return leave_engine(instance->engine, Py_NewRef(Py_None));
}

/* ---- Occupants */

static void leave_line(Fiber *fiber) {
    if (fiber->is_in_line) gate_for(fiber)->waiting--;
    fiber->is_in_line = false;
}

/* One that returns puts the stack pointer back, past the frames of any that it has left on top of it. */
void leave_gate_slowly(Fiber *fiber) {
    if (fiber->gate) {
        Fiber **link = &fiber->gate->top;
        for (; *link != fiber; link = &(*link)->below) (*link)->has_lost_frames |= fiber->is_finished;
        *link = fiber->below;
    }
    fiber->has_lost_frames = false;
    leave_line(fiber);
}

static bool is_stopped(const Fiber *fiber) { return !fiber->run_number; }

static bool will_never_run(VM *vm, const Fiber *fiber) {
    return is_stopped(fiber) && (fiber->has_lost_frames || fiber->budget == &vm->no_budget ||
                                 fiber->budget->cancellations != vm->cancellations);
}

static Fiber *top_of(VM *vm, Gate *gate) {
    while (gate->top && will_never_run(vm, gate->top)) {
        Fiber *fiber = gate->top;
        gate->top = fiber->below, fiber->gate = NULL;
    }
    return gate->top;
}

/* Unlike is_within, this follows both links, since a task may be resumed from inside any call. */
static bool is_part_of(const Fiber *fiber, const Fiber *other) {
    for (; fiber; fiber = fiber->awaited_by)
        if (fiber == other || is_part_of(fiber->outer, other)) return true;
    return false;
}

/* A line is named for what its calls would be on top of: the nearest occupant that they are part of, or the gate. */
static void *line_for(Gate *gate, const Fiber *fiber) {
    Fiber *occupant = gate->top;
    while (occupant && !is_part_of(fiber, occupant)) occupant = occupant->below;
    return occupant ? (void *)occupant : gate;
}

/* For a restored run. Version 1 has no heights, and may have runs that overlap: those after the first go on as they
 * did, outside the gate. */
void take_gate(Fiber *fiber, size_t height) {
    Gate *gate = gate_for(fiber);
    if (!gate || fiber->gate) return;
    if (!height) {
        if (!gate->top || is_part_of(fiber, gate->top)) occupy(gate, fiber);
        return;
    }
    Fiber **link = &gate->top;
    while (*link && (*link)->height > height) link = &(*link)->below;
    fiber->gate = gate, fiber->height = height, fiber->below = *link;
    *link = fiber;
}

/* ---- Going on top of a call that this is no part of */

/* Takes over the tuple. It is true if Python has raised, and the status then says so. */
static bool ask_stacks(Engine *engine, const char *question, PyObject *arguments) {
    PyObject *answer = OUTSIDE(engine, ask_about_wasm(engine, question, arguments));
    if (!answer) return host_failed(engine), true;
    Py_DECREF(answer);
    return answer == Py_True;
}

static bool is_held_by_host(const Fiber *fiber) { return is_stopped(fiber) && !root_of(fiber)->is_resumed; }

/* A task may wait in an import, so it goes on top only if it calls none, and only of a task that nobody is resuming.
 * Python may run here, so `top` may have gone by the time that this returns. */
static bool may_go_on_top(Engine *engine, Fiber *fiber, Fiber *top) {
    Routine *routine = fiber->routine;
    PyObject *module = module_of(engine, routine);
    if (!is_stopped(top)) {
        Call *call = call_running(&engine->vm, top);
        if (!call || !call->visit.is_at_rest) return true; /* this is a signal handler or a finalizer */
        if (fiber->can_wait) return false;
        return !ask_stacks(engine, "may_call_import", OUTSIDE(engine, Py_BuildValue("OI", module, routine->index)));
    }
    bool is_scripts_slice = fiber->outer && fiber->budget->pause_at != UNLIMITED;
    if (fiber->can_wait && (!is_held_by_host(top) || fiber->is_in_line || is_scripts_slice)) return false;
    Code *code = top->ip ? code_of(top->ip) : NULL;
    PyObject *paused = code && !code->is_builtin ? Py_NewRef(code->details->image) : NULL;
    if (paused &&
        ask_stacks(engine, "would_overwrite", OUTSIDE(engine, Py_BuildValue("NOI", paused, module, routine->index))))
        return false;
    return !fiber->can_wait ||
           !ask_stacks(engine, "may_call_import", OUTSIDE(engine, Py_BuildValue("OI", module, routine->index)));
}

/* ---- Waiting */

static bool is_in_the_way(Fiber *top, Fiber *fiber) {
    return top && (fiber->gate ? top != fiber : !is_part_of(fiber, top));
}

static void refuse_call(Engine *engine, const char *message) {
    OUTSIDE(engine, refuse(engine, message));
    host_failed(engine);
}

/* The calls that the current one has to let go first: older ones that are napping in its line, and one that is in. */
static size_t count_ahead(VM *vm, Gate *gate, Call **first) {
    Fiber *top = top_of(vm, gate);
    void *line = line_for(gate, vm->fiber);
    size_t count = 0;
    for (Visit *visit = vm->visit->older; visit; visit = visit->older)
        if (((Call *)visit)->line == line) *first = (Call *)visit, count++;
    Call *inside = is_in_the_way(top, vm->fiber) ? call_running(vm, top) : NULL;
    if (inside) *first = inside, count++;
    return count;
}

/* Until no other greenlet is ahead, or there is no way to wait. The clock stops meanwhile. */
static void nap_in_line(Engine *engine, Gate *gate) {
    VM *vm = &engine->vm;
    Call *call = current_call(engine), *first;
    size_t ahead = count_ahead(vm, gate, &first);
    if (!ahead) return;
    int64_t began = now(), moved_at = began;
    gate->waiting++;
    for (size_t before = ahead; ahead && !engine->is_closing; before = ahead, ahead = count_ahead(vm, gate, &first)) {
        if (ahead != before) moved_at = now();
        if (now() - moved_at > patience_for(engine)) {
            refuse_call(engine, GREENLET_IN_THE_WAY);
            break;
        }
        call->line = line_for(gate, vm->fiber);
        if (!let_others_run(engine, first, NAP_FOR_EACH_AHEAD * SMALLER(ahead, LONGEST_LINE_NAPPED_FOR))) break;
    }
    call->line = NULL;
    gate->waiting--;
    if (vm->budget->deadline != UNLIMITED && !vm->fiber->outer) vm->budget->deadline += now() - began;
    if (vm->state.status == RUNNING) check_clock(vm, true);
}

static void wait_for_turn(Engine *engine, Gate *gate, Fiber *fiber) {
    gate->waiting += !fiber->is_in_line;
    fiber->is_in_line = true;
    block_in_line(engine, line_for(gate, fiber), gate->top && is_held_by_host(gate->top));
}

static bool is_held_up(Engine *engine, Gate *gate, Fiber *fiber) {
    for (;;) {
        Fiber *top = top_of(&engine->vm, gate);
        if (!top) return fiber->is_async && gate->waiting && !fiber->is_in_line; /* or it would jump the line */
        if (!is_in_the_way(top, fiber)) return false;
        if (fiber->gate) return true;
        bool may_pass = may_go_on_top(engine, fiber, top);
        if (top == top_of(&engine->vm, gate) || engine->vm.state.status != RUNNING) return !may_pass;
    }
}

void pass_gate_slowly(Engine *engine, Gate *gate) {
    VM *vm = &engine->vm;
    Fiber *fiber = vm->fiber;
    if (fiber->has_lost_frames) return refuse_call(engine, OUTLIVED_IMPORT);
    if (!fiber->gate && vm->state.ip) return; /* see take_gate */
    if (vm->visit->older && !fiber->is_async) nap_in_line(engine, gate);
    bool must_wait = vm->state.status == RUNNING && is_held_up(engine, gate, fiber);
    if (vm->state.status != RUNNING) return;
    if (must_wait && fiber->can_wait) return wait_for_turn(engine, gate, fiber);
    if (must_wait) return refuse_call(engine, is_stopped(gate->top) ? TASK_IN_THE_WAY : GREENLET_IN_THE_WAY);
    leave_line(fiber);
    if (!fiber->gate) occupy(gate, fiber);
}
