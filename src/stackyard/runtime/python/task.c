/* A call that runs a piece at a time. stackyard.Task and run_async are built on it. */
#include "engine.h"

/* Takes over the fiber. */
PyObject *new_run(Engine *engine, Fiber *fiber, bool is_async) {
    Run *self = OUTSIDE(engine, PyObject_GC_New(Run, &RunType));
    if (!self) return close_fiber(&engine->vm, fiber), NULL;
    self->engine = (Engine *)Py_NewRef(engine);
    self->fiber = fiber;
    self->time_left = engine->vm.limits.nanoseconds;
    self->is_running = self->is_awaiting = self->has_failed = false;
    self->watched_offsets = NULL;
    open_budget(&engine->vm, &self->budget);
    fiber->budget = &self->budget;
    fiber->can_pause = true;
    fiber->is_async = is_async;
    PyObject_GC_Track(self);
    return (PyObject *)self;
}

/* What a host function's awaitable came to: its result, or else its exception. */
static void answer(Engine *engine, PyObject *result, PyObject *exception) {
    VM *vm = &engine->vm;
    if (exception == Py_None && vm->fiber->is_typed) {
        accept_typed_results(engine, vm->fiber->awaited_import, (Slot *)vm->state.fp, Py_NewRef(result));
    } else if (exception == Py_None) {
        Value value = accept_result(engine, Py_NewRef(result));
        if (value != FAILED) deliver(vm, value);
    } else {
        OUTSIDE(engine, PyErr_SetObject((PyObject *)Py_TYPE(exception), exception), 0);
        host_threw(engine);
    }
}

static PyObject *suspend(Run *self, Status status) {
    Engine *engine = self->engine;
    PyObject *awaitable = status == AWAITING ? current_call(engine)->awaitable : Py_NewRef(Py_None);
    self->is_awaiting = status == AWAITING;
    engine->vm.state.status = RUNNING;
    leave_fiber(&engine->vm);
    engine->last_fuel = self->budget.fuel_used;
    const char *pause = self->fiber->wanted_module ? "importing" : "paused";
    const char *state = status == AWAITING ? "awaiting" : status == STEPPED ? "stepped" : pause;
    return OUTSIDE(engine, Py_BuildValue("sN", state, awaitable));
}

/* A watched run keeps its frames when it fails, so that they can be read. */
static PyObject *keep_failure(Run *self) {
    self->has_failed = self->is_running = true; /* so that a finalizer cannot abandon it meanwhile */
    raise_status(self->engine);
    self->is_running = false;
    leave_fiber(&self->engine->vm);
    self->engine->last_fuel = SMALLER(self->budget.fuel_used, self->engine->vm.limits.fuel);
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
    Budget *budget = &self->budget;
    budget->pause_at = fuel < UNLIMITED - budget->fuel_used ? budget->fuel_used + fuel : UNLIMITED;
    if (self->time_left != UNLIMITED) budget->deadline = now() + self->time_left - waited;
    if (self->fiber->is_async) engine->resumed_at = now();
    self->is_running = true;
    enter_fiber(vm, self->fiber);
    if (check_clock(vm, true) && self->is_awaiting) answer(engine, result, exception);
    Status status = run_engine(engine);
    while (status == STEPPED && skips_step(self)) status = run_engine(engine);
    self->is_running = false;
    if (self->time_left != UNLIMITED) self->time_left = budget->deadline - now();
    if (status == PAUSED || status == STEPPED || status == AWAITING) return leave_engine(engine, suspend(self, status));
    if (self->watched_offsets && status != RUNNING && status != HOST_FAILED)
        return leave_engine(engine, keep_failure(self));
    self->fiber = NULL;
    result = finish_call(engine, wants_result);
    return leave_engine(engine, result ? OUTSIDE(engine, Py_BuildValue("sN", "finished", result)) : NULL);
}

static PyObject *note_awaited_by(Run *self, PyObject *arguments) {
    Run *other;
    if (!PyArg_ParseTuple(arguments, "O!", &RunType, &other) || !enter_engine(self->engine)) return NULL;
    if (other->engine == self->engine && other->fiber && self->fiber) {
        self->fiber->awaited_by = other->fiber;
        other->fiber->awaits_others = true;
    }
    return leave_engine(self->engine, Py_NewRef(Py_None));
}

static PyObject *seconds_left(Run *self, void *closure UNUSED) {
    return self->time_left == UNLIMITED ? Py_NewRef(Py_None) : PyFloat_FromDouble(self->time_left / 1e9);
}

static PyObject *has_ended(Run *self, void *closure UNUSED) { return PyBool_FromLong(!self->fiber); }

static PyObject *fuel_used(Run *self, void *closure UNUSED) {
    return PyLong_FromLongLong(SMALLER(self->budget.fuel_used, self->engine->vm.limits.fuel));
}

static int traverse(Run *self, visitproc visit, void *arg) {
    Py_VISIT(self->engine);
    return 0;
}

/* Another thread may be inside the engine, so the fiber is closed by whoever enters next. */
static PyObject *abandon(Run *self, PyObject *arguments UNUSED) {
    if (self->fiber && !self->is_running && self->engine->is_open) {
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
    Py_DECREF(self->engine);
    PyObject_GC_Del(self);
}

PyTypeObject RunType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Run",
    .tp_basicsize = sizeof(Run),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = (PyMethodDef[]){{"resume", (PyCFunction)resume, METH_VARARGS, NULL},
                                  {"note_awaited_by", (PyCFunction)note_awaited_by, METH_VARARGS, NULL},
                                  {"abandon", (PyCFunction)abandon, METH_NOARGS, NULL},
                                  {0}},
    .tp_getset = (PyGetSetDef[]){{"seconds_left", (getter)seconds_left, NULL, NULL, NULL},
                                 {"has_ended", (getter)has_ended, NULL, NULL, NULL},
                                 {"fuel_used", (getter)fuel_used, NULL, NULL, NULL},
                                 {0}},
};
