/* The common cases at a gate, in which nothing is in the way. gates.c has the rules. */
#pragma once
#include "engine.h"

PyObject *give_gate(PyObject *module, PyObject *arguments);
void share_gate(Linkage *linkage, const Routine *imported);
void take_gate(Fiber *fiber, size_t height);
void pass_gate_slowly(Engine *engine, Gate *gate);
void leave_gate_slowly(Fiber *fiber);

static inline Gate *gate_for(const Fiber *fiber) {
    return fiber->is_wasm && !fiber->routine->host ? fiber->routine->linkage->gate : NULL;
}

/* That of the calls that are waiting for it to leave, or null. */
static inline void *line_behind(const Fiber *fiber) {
    return fiber->gate && fiber->below ? (void *)fiber->below : fiber->gate;
}

static inline void occupy(Gate *gate, Fiber *fiber) {
    fiber->gate = gate, fiber->below = gate->top;
    fiber->height = gate->top ? gate->top->height + 1 : 1;
    gate->top = fiber;
}

/* For the current fiber, before it starts and before it goes on. If it may not run, the status says why. */
static inline void pass_gate(Engine *engine) {
    Gate *gate = gate_for(engine->vm.fiber);
    if (!gate) return;
    if (LIKELY(!gate->top && !gate->waiting && !engine->vm.state.ip)) occupy(gate, engine->vm.fiber);
    else pass_gate_slowly(engine, gate);
}

/* Before any fiber that the host has called is closed. */
static inline void leave_gate(Fiber *fiber) {
    if (UNLIKELY(fiber->is_in_line || fiber->has_lost_frames || (fiber->gate && fiber->gate->top != fiber)))
        leave_gate_slowly(fiber);
    else if (fiber->gate) fiber->gate->top = fiber->below;
    fiber->gate = NULL;
}
