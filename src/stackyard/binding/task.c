/* A call that runs a piece at a time. stackyard.Task and run_async are built on it. */
#include "gates.h"

#include <structmember.h>

#define LARGEST_UNCOUNTED_COPY 512 /* bytes; the fiber that waits is larger, and is counted */

/* Takes over the fiber, if there is one yet. With no root, it is one itself. */
Run *new_run(Engine *engine, Fiber *fiber, Run *root) {
    Run *self = (Run *)OUTSIDE(engine, PyType_GenericAlloc(&RunType, 0));
    if (!self) return fiber ? close_fiber(&engine->vm, fiber) : (void)0, NULL;
    self->engine = (Engine *)Py_NewRef(engine);
    self->fiber = fiber;
    self->root = root ? (Run *)Py_NewRef(root) : self;
    if (!root) open_budget(&engine->vm, &self->budget);
    if (fiber) fiber->budget = &self->root->budget, fiber->can_pause = true;
    return self;
}

/* What the awaited call came to: its result, or else its exception. With both, the result is thrown for that cause. */
static void answer(Engine *engine, PyObject *result, PyObject *exception) {
    VM *vm = &engine->vm;
    if (exception == Py_None && vm->fiber->is_wasm) {
        accept_wasm_results(engine, vm->fiber->awaited_import, (Slot *)vm->state.fp, Py_NewRef(result));
    } else if (exception == Py_None || result != Py_None) {
        Value value = accept_result(engine, Py_NewRef(result));
        if (value != FAILED && exception == Py_None) deliver(vm, value);
        else if (value != FAILED) runtime_throw(vm, value), set_exception(engine, Py_NewRef(exception), value);
    } else {
        OUTSIDE(engine, PyErr_SetObject((PyObject *)Py_TYPE(exception), exception), 0);
        host_threw(engine);
    }
}

static PyObject *suspend(Run *self) {
    static const char *const states[] = {
        [PAUSED] = "paused", [STEPPED] = "stepped", [AWAITING] = "awaiting", [BLOCKED] = "blocked"};
    Engine *engine = self->engine;
    Status status = engine->vm.state.status;
    PyObject *awaitable = status >= AWAITING ? current_call(engine)->awaitable : Py_NewRef(Py_None);
    self->is_awaiting |= status == AWAITING; /* it still is, if a gate has kept it from its answer */
    self->line = (uintptr_t)line_behind(self->fiber);
    engine->vm.state.status = RUNNING;
    leave_fiber(&engine->vm);
    engine->last_fuel = self->root->budget.fuel_used;
    return OUTSIDE(engine, Py_BuildValue("sN", states[status], awaitable));
}

/* The current fiber was called by one of a task's, and has stopped. It becomes a run of that task. */
PyObject *detach_call(Engine *engine) {
    Fiber *fiber = engine->vm.fiber;
    Run *self = new_run(engine, NULL, root_of(fiber));
    if (!self) return host_failed(engine), finish_call(engine, false);
    self->fiber = fiber;
    if (!(self->report = suspend(self))) Py_CLEAR(self);
    return (PyObject *)self;
}

/* A branch hands on its result, or what it threw, as it is. */
static void report_value(Run *self) {
    VM *vm = &self->engine->vm;
    Status status = vm->state.status;
    if (status != RUNNING && status != THROWN) return;
    self->threw_message = vm->thrown_is_message;
    Py_XSETREF(self->report, new_function(self->engine, status == THROWN ? vm->thrown : self->fiber->stack[0]));
    if (!self->report && vm->state.status == status) host_failed(self->engine);
}

/* A watched run keeps its frames when it fails, so that they can be read. */
static PyObject *keep_failure(Run *self) {
    self->has_failed = self->is_running = true; /* so that a finalizer cannot abandon it meanwhile */
    raise_status(self->engine);
    self->is_running = false;
    leave_fiber(&self->engine->vm);
    self->engine->last_fuel = SMALLER(self->root->budget.fuel_used, self->engine->vm.limits.fuel);
    return NULL;
}

static PyObject *resume(Run *self, PyObject *arguments) {
    Engine *engine = self->engine;
    VM *vm = &engine->vm;
    long long fuel, waited = 0;
    int wants_result = true;
    PyObject *result = Py_None, *exception = Py_None;
    if (engine->is_closing) return PyErr_Format(engine->errors.cancelled, "the VM is closed");
    if (!PyArg_ParseTuple(arguments, "L|pLOO", &fuel, &wants_result, &waited, &result, &exception) ||
        !enter_engine(engine))
        return NULL;
    if (!self->fiber || self->is_running || self->has_failed) {
        const char *problem = self->is_running ? "the task is running already" : "the task has ended";
        return leave_engine(engine, NULL), refuse(engine, problem), NULL;
    }
    if (!may_run(engine, self->fiber)) return leave_engine(engine, NULL);
    Run *root = self->root;
    Budget *budget = &root->budget;
    budget->pause_at = fuel < UNLIMITED - budget->fuel_used ? budget->fuel_used + fuel : UNLIMITED;
    int64_t allowed = vm->limits.nanoseconds, start = now(), origin = start - root->time_used - waited;
    if (allowed != UNLIMITED) budget->deadline = origin + allowed;
    self->fiber->can_wait = root->can_wait, self->fiber->is_async = root->is_async;
    if (root->is_async) engine->resumed_at = start;
    note_copy(root, 0, NULL);
    self->is_running = true;
    enter_fiber(vm, self->fiber);
    if (check_clock(vm, true)) pass_gate(engine);
    if (vm->state.status == RUNNING && self->is_awaiting) self->is_awaiting = false, answer(engine, result, exception);
    if (vm->state.status == RUNNING && self->fiber->blocked_frame) make_blocked_call(vm);
    Status status = run_engine(engine);
    while (status == STEPPED && skips_step(self)) status = run_engine(engine);
    self->is_running = false;
    root->time_used = now() - (allowed == UNLIMITED ? origin : budget->deadline - allowed); /* which may have moved */
    if (is_suspended(status)) return leave_engine(engine, suspend(self));
    if (self->watched_offsets && status != RUNNING && status != HOST_FAILED)
        return leave_engine(engine, keep_failure(self));
    if (self->is_branch) report_value(self);
    self->fiber = NULL;
    result = finish_call(engine, wants_result && !self->is_branch);
    return leave_engine(engine, result ? OUTSIDE(engine, Py_BuildValue("sN", "finished", result)) : NULL);
}

/* Within a task, a run never goes on once its caller has ended. Between tasks it may, so there the link is counted,
 * and closing the caller cuts it. */
static PyObject *note_awaited_by(Run *self, PyObject *arguments) {
    Run *other;
    if (!PyArg_ParseTuple(arguments, "O!", &RunType, &other)) return NULL;
    if (other->engine != self->engine || self->engine->is_closing) Py_RETURN_FALSE;
    if (!enter_engine(self->engine)) return NULL;
    Fiber *fiber = self->fiber, *caller = other->fiber;
    if (other->root != self->root && is_within(caller, fiber)) caller = NULL; /* the links must make no cycle */
    if (fiber && caller) {
        fiber->awaited_by = caller;
        if (other->root == self->root) {
            fiber->frames_below = caller->frames_below + (caller->rp - caller->frames);
        } else {
            caller->awaited_count = caller->awaits_others ? caller->awaited_count + 1 : 1;
            caller->awaits_others = true;
        }
    }
    return leave_engine(self->engine, PyBool_FromLong(fiber && caller));
}

static PyObject *forget_awaited_by(Run *self, PyObject *arguments) {
    Run *other;
    if (!PyArg_ParseTuple(arguments, "O!", &RunType, &other)) return NULL;
    if (self->engine->is_closing) Py_RETURN_NONE;
    if (!enter_engine(self->engine)) return NULL;
    if (self->fiber) self->fiber->awaited_by = NULL;
    if (other->fiber) other->fiber->awaits_others = --other->fiber->awaited_count;
    return leave_engine(self->engine, Py_NewRef(Py_None));
}

static PyObject *take_own_gate(Run *self, PyObject *arguments) {
    unsigned int height;
    if (!PyArg_ParseTuple(arguments, "I", &height) || !enter_engine(self->engine)) return NULL;
    if (self->fiber) take_gate(self->fiber, height), self->line = (uintptr_t)line_behind(self->fiber);
    return leave_engine(self->engine, Py_NewRef(Py_None));
}

static PyObject *gate_height(Run *self, void *closure UNUSED) {
    Fiber *fiber = self->engine->is_open ? self->fiber : NULL;
    if (fiber && fiber->has_lost_frames) Py_RETURN_NONE;
    return PyLong_FromSize_t(fiber && fiber->gate ? fiber->height : 0);
}

void note_copy(Run *root, size_t bytes, PyObject *texts) {
    root->copied_bytes = bytes;
    Py_XSETREF(root->copied_texts, texts);
}

static PyObject *take_copy(Run *self, PyObject *arguments UNUSED) {
    if (!self->copied_texts && self->copied_bytes <= LARGEST_UNCOUNTED_COPY) Py_RETURN_NONE;
    PyObject *copy =
        Py_BuildValue("nN", self->copied_bytes, self->copied_texts ? Py_NewRef(self->copied_texts) : PyList_New(0));
    note_copy(self, 0, NULL);
    return copy;
}

static PyObject *frames(Run *self, PyObject *arguments UNUSED) {
    Engine *engine = self->engine;
    if (engine->is_closing) return PyList_New(0);
    if (!enter_engine(engine)) return NULL;
    if (!self->fiber || self->is_running) return leave_engine(engine, OUTSIDE(engine, PyList_New(0)));
    self->is_running = true; /* so that a finalizer cannot abandon it meanwhile */
    enter_fiber(&engine->vm, self->fiber);
    PyObject *found = guest_frames(engine);
    leave_fiber(&engine->vm);
    self->is_running = false;
    return leave_engine(engine, found);
}

static PyObject *is_cancelled(Run *self, void *closure UNUSED) {
    return PyBool_FromLong(self->root->budget.cancellations != self->engine->vm.cancellations);
}

static PyObject *has_ended(Run *self, void *closure UNUSED) { return PyBool_FromLong(!self->fiber); }

static PyObject *fuel_used(Run *self, void *closure UNUSED) {
    return PyLong_FromLongLong(SMALLER(self->root->budget.fuel_used, self->engine->vm.limits.fuel));
}

static int traverse(Run *self, visitproc visit, void *arg) {
    Py_VISIT(self->engine);
    Py_VISIT(self->report);
    if (self->root != self) Py_VISIT(self->root);
    return 0;
}

/* Another thread may be inside the engine, so the fiber is closed by whoever enters next. */
static PyObject *abandon(Run *self, PyObject *arguments UNUSED) {
    if (self->fiber && !self->is_running && self->engine->is_open) {
        self->fiber->budget = &self->engine->vm.no_budget; /* its own may go first */
        self->fiber->next_orphan = self->engine->orphans;
        self->engine->orphans = self->fiber;
        self->fiber = NULL;
    }
    Py_RETURN_NONE;
}

static void deallocate(Run *self) {
    PyObject_GC_UnTrack(self);
    Py_DECREF(abandon(self, NULL));
    Py_XDECREF(self->watched_offsets);
    Py_XDECREF(self->report);
    Py_XDECREF(self->shared_texts), Py_XDECREF(self->copied_texts);
    if (self->root != self) Py_DECREF(self->root);
    Py_DECREF(self->engine);
    PyObject_GC_Del(self);
}

#define MEMBER(name, type, field) {name, type, offsetof(Run, field), 0, NULL}

PyTypeObject WaitType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Wait",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
};

PyTypeObject RetryType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Retry",
    .tp_basicsize = sizeof(PyObject),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = PyType_GenericNew,
};

PyTypeObject RunType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Run",
    .tp_base = &WaitType,
    .tp_basicsize = sizeof(Run),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = (PyMethodDef[]){{"resume", (PyCFunction)resume, METH_VARARGS, NULL},
                                  {"note_awaited_by", (PyCFunction)note_awaited_by, METH_VARARGS, NULL},
                                  {"forget_awaited_by", (PyCFunction)forget_awaited_by, METH_VARARGS, NULL},
                                  {"take_gate", (PyCFunction)take_own_gate, METH_VARARGS, NULL},
                                  {"take_copy", (PyCFunction)take_copy, METH_NOARGS, NULL},
                                  {"frames", (PyCFunction)frames, METH_NOARGS, NULL},
                                  {"abandon", (PyCFunction)abandon, METH_NOARGS, NULL},
                                  {0}},
    .tp_members = (PyMemberDef[]){MEMBER("time_used", T_LONGLONG, time_used),
                                  MEMBER("can_wait", T_BOOL, can_wait),
                                  MEMBER("is_async", T_BOOL, is_async),
                                  MEMBER("is_resumed", T_BOOL, is_resumed),
                                  MEMBER("shared_texts", T_OBJECT, shared_texts),
                                  MEMBER("line", T_ULONG, line),
                                  MEMBER("is_branch", T_BOOL, is_branch),
                                  MEMBER("threw_message", T_BOOL, threw_message),
                                  MEMBER("report", T_OBJECT, report),
                                  {0}},
    .tp_getset = (PyGetSetDef[]){{"is_cancelled", (getter)is_cancelled, NULL, NULL, NULL},
                                 {"has_ended", (getter)has_ended, NULL, NULL, NULL},
                                 {"gate_height", (getter)gate_height, NULL, NULL, NULL},
                                 {"fuel_used", (getter)fuel_used, NULL, NULL, NULL},
                                 {0}},
};
