/* Calling the guest from Python. */
#include "gates.h"

#include <structmember.h>

/* A new fiber with the call on its stack; on failure, the status says why. */
Fiber *push_call(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count) {
    VM *vm = &engine->vm;
    Routine *routine = as_routine(engine, callee);
    if (routine && is_lifted(routine)) return push_lifted_call(engine, routine, arguments, count);
    if (routine) return push_wasm_call(engine, routine, arguments, count);
    Fiber *fiber = open_fiber(vm, count + 1, false);
    if (!fiber) return NULL;
    for (fiber->pushed = 0; fiber->pushed <= count;) fiber->stack[fiber->pushed++] = NIL;
    bool is_own = Py_IS_TYPE(callee, &FunctionType) && ((Function *)callee)->engine == engine;
    if (is_own) fiber->stack[0] = vm->handles[((Function *)callee)->handle];
    if ((is_own || from_python(engine, &callee, 1, fiber->stack, "the function")) &&
        from_python(engine, arguments, count, fiber->stack + 1, "argument %zd"))
        return fiber;
    return close_fiber(vm, fiber), NULL;
}

/* The current fiber has finished or failed: give its result or raise, and close it. */
PyObject *finish_call(Engine *engine, bool wants_result) {
    VM *vm = &engine->vm;
    Fiber *fiber = vm->fiber;
    PyObject *result = NULL;
    if (fiber->is_wasm) leave_gate(fiber);
    if (fiber->is_wasm) result = is_lifted(fiber->routine) ? lifted_result(engine) : wasm_results(engine);
    else if (vm->state.status == RUNNING && !wants_result) result = Py_NewRef(Py_None);
    else if (vm->state.status == RUNNING && !to_python(engine, fiber->stack, 1, &result, "the result")) result = NULL;
    if (!result) {
        raise_status(engine);
        abandon_frames(vm, fiber->frames);
    }
    leave_fiber(vm);
    engine->last_fuel = SMALLER(fiber->budget->fuel_used, vm->limits.fuel);
    close_fiber(vm, fiber);
    /* The guest caught it, and its traceback holds the host's frames. */
    if (UNLIKELY(engine->exception)) set_exception(engine, NULL, UNDEFINED);
    return result;
}

static bool may_overlap(Engine *engine, Fiber *fiber) { return may_run(engine, fiber) || (host_failed(engine), false); }

ALWAYS_INLINE static PyObject *make_call(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count,
                                         bool wants_result, bool is_within_task) {
    if (!enter_engine(engine)) return NULL;
    VM *vm = &engine->vm;
    Fiber *fiber = push_call(engine, callee, arguments, count);
    if (fiber && UNLIKELY(vm->visit->older) && !may_overlap(engine, fiber)) close_fiber(vm, fiber), fiber = NULL;
    if (!fiber) return engine->last_fuel = 0, leave_engine(engine, raise_status(engine));
    if (!vm->fiber) open_budget(vm, &vm->visit->budget);
    fiber->budget = vm->fiber ? vm->budget : &vm->visit->budget;
    if (is_within_task) fiber->can_pause = fiber->can_wait = true, fiber->is_async = vm->fiber->is_async;
    enter_fiber(vm, fiber);
    pass_gate(engine);
    bool goes_on_later = is_suspended(run_engine(engine)) && is_within_task;
    return leave_engine(engine, goes_on_later ? detach_call(engine) : finish_call(engine, wants_result));
}

PyObject *call_guest(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count, bool wants_result) {
    return make_call(engine, callee, arguments, count, wants_result, false);
}

/* With no Python between it and its caller, it can stop. It then gives a Run in place of its result. */
PyObject *call_within_task(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count) {
    return make_call(engine, callee, arguments, count, true, true);
}

static PyObject *call(PyObject *self, PyObject *const *arguments, size_t count, PyObject *keywords) {
    if (keywords && PyTuple_GET_SIZE(keywords))
        return PyErr_Format(PyExc_TypeError, "a guest's function takes no keyword arguments");
    return call_guest(((Function *)self)->engine, self, arguments, PyVectorcall_NARGS(count), true);
}

/* On failure, either the status or an exception says why. */
PyObject *new_holder(Engine *engine, Value value, PyTypeObject *type) {
    size_t handle;
    if (!make_handle(&engine->vm, value, &handle)) return NULL;
    Function *function = OUTSIDE(engine, PyObject_GC_New(Function, type));
    if (!function) return drop_handle(&engine->vm, handle), NULL;
    function->vectorcall = call;
    function->engine = (Engine *)Py_NewRef(engine);
    function->handle = handle;
    function->identity = value;
    PyObject_GC_Track(function);
    return (PyObject *)function;
}

static int traverse(Function *self, visitproc visit, void *arg) {
    Py_VISIT(self->engine);
    return 0;
}

static void deallocate(Function *self) {
    PyObject_GC_UnTrack(self);
    if (self->engine->is_open) drop_handle(&self->engine->vm, self->handle);
    Py_DECREF(self->engine);
    PyObject_GC_Del(self);
}

static PyObject *compare(Function *self, Function *other, int operation) {
    if (!Py_IS_TYPE(other, Py_TYPE(self)) || (operation != Py_EQ && operation != Py_NE)) Py_RETURN_NOTIMPLEMENTED;
    return PyBool_FromLong((self->engine == other->engine && self->identity == other->identity) ==
                           (operation == Py_EQ));
}

static Py_hash_t hash(Function *self) { return (self->identity & POINTER_MASK) >> 3; }

static PyObject *represent(Function *self) {
    Value callable = self->engine->is_open ? self->engine->vm.handles[self->handle] : NIL;
    PyObject *name = is_closure(callable) ? string_to_python(((Closure *)as_object(callable))->code->name)
                                          : PyUnicode_FromString("");
    if (name) Py_SETREF(name, PyUnicode_FromFormat("<script function%s%U>", is_closure(callable) ? " " : "", name));
    return name;
}

PyTypeObject FunctionType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Function",
    .tp_doc = "A script's function. It keeps its VM alive, and each call gets that VM's limits.",
    .tp_basicsize = sizeof(Function),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(Function, vectorcall),
    .tp_call = PyVectorcall_Call,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)deallocate,
    .tp_repr = (reprfunc)represent,
    .tp_richcompare = (richcmpfunc)compare,
    .tp_hash = (hashfunc)hash,
    .tp_members = (PyMemberDef[]){{"_engine", T_OBJECT, offsetof(Function, engine), READONLY, NULL},
                                  {"_value", T_ULONGLONG, offsetof(Function, identity), READONLY, NULL},
                                  {0}},
};

PyTypeObject ReferenceType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard.wasm.Reference",
    .tp_doc = "A WebAssembly struct, array or exception, which can be passed back to its VM. It keeps that alive.",
    .tp_basicsize = sizeof(Function),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)deallocate,
    .tp_richcompare = (richcmpfunc)compare,
    .tp_hash = (hashfunc)hash,
    .tp_methods = reference_methods,
    .tp_getset = handle_attributes,
};
