/* The Engine type, which _runtime.pyi describes. */
#include "engine.h"

#include <sys/random.h>
#include <unistd.h>

static const Hooks hooks = {
    .call = host_call,
    .call_import = host_call_import,
    .flush_output = host_flush_output,
    .poll = host_poll,
    .import = host_import,
    .wait_for_fiber = host_wait_for_fiber,
    .prelude_function = host_prelude_function,
    .load_function = host_load_function,
    .explain_missing_global = host_explain_missing_global,
    .compute = host_compute,
    .change_case = host_change_case,
    .note_catch = host_note_catch,
    .forget_unmarked = host_forget_unmarked,
    .holds_gil = host_holds_gil,
    .report_countdown = host_report_countdown,
    .compile_now = host_compile_now,
    .lock_entry_points = host_lock_entry_points,
    .collect_compiled = host_collect_compiled,
    .drop_guards = host_drop_guards,
};

/* Each VM gets its own, but they are fetched several at a time, since the system call is a third of making a VM. */
static const uint64_t *fresh_seed(void) {
    static _Thread_local uint64_t seeds[16][2];
    static _Thread_local size_t left;
    if (!left && !getentropy(seeds, sizeof seeds)) left = sizeof seeds / sizeof *seeds;
    return left ? seeds[--left] : NULL;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords UNUSED) {
    PyObject *services, *error, *limit_error, *cancelled;
    long long fuel, nanoseconds, memory, depth, output, copy;
    if (!PyArg_ParseTuple(arguments, "O(OOO)(LLLLLL)", &services, &error, &limit_error, &cancelled, &fuel, &nanoseconds,
                          &memory, &depth, &output, &copy))
        return NULL;
    const uint64_t *seed = fresh_seed();
    if (!seed) return PyErr_SetFromErrno(PyExc_OSError);
    Engine *self = (Engine *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    vm_open(&self->vm, &hooks, (Limits){fuel, nanoseconds, memory, depth, output, copy}, seed);
    self->services = Py_NewRef(services);
    self->errors.error = Py_NewRef(error);
    self->errors.limit = Py_NewRef(limit_error);
    self->errors.cancelled = Py_NewRef(cancelled);
    self->first_free_host = self->first_lost_host = NO_SLOT;
    self->caught = UNDEFINED;
    self->is_open = true;
    return (PyObject *)self;
}

/* Not while a call is inside. It will do this as it leaves, unless a fork has left it behind. */
void free_engine(Engine *self) {
    if (!self->is_open || self->vm.visit) return;
    self->is_open = false;
    vm_close(&self->vm);
    release_entry_points(&self->vm.tiering.home.entry_points);
    release_entry_points(&self->vm.tiering.lost_entry_points);
    HostSlot *hosts = self->hosts;
    size_t count = self->host_room;
    self->hosts = NULL;
    self->host_room = 0;
    for (size_t index = 0; index < count; index++) Py_XDECREF(hosts[index].object);
    PyMem_Free(hosts);
    Py_CLEAR(self->exception);
    for (size_t index = 0; index < RECENT_FUNCTIONS; index++) Py_CLEAR(self->recent_functions[index].function);
    Py_CLEAR(self->library);
    Py_CLEAR(self->readers);
    Py_CLEAR(self->decimal_type);
    Py_CLEAR(self->services);
}

static int traverse(Engine *self, visitproc visit, void *arg) {
    for (size_t index = 0; index < self->host_room; index++) Py_VISIT(self->hosts[index].object);
    Py_VISIT(self->services);
    for (size_t index = 0; index < RECENT_FUNCTIONS; index++) Py_VISIT(self->recent_functions[index].function);
    Py_VISIT(self->library);
    Py_VISIT(self->readers);
    Py_VISIT(self->decimal_type);
    Py_VISIT(self->exception);
    return 0;
}

static int clear(Engine *self) { return free_engine(self), 0; }

static void deallocate(Engine *self) {
    PyObject_GC_UnTrack(self);
    Py_TRASHCAN_BEGIN(self, deallocate)
    free_engine(self);
    PyMem_Free(self->spare_call);
    Py_DECREF(self->errors.error), Py_DECREF(self->errors.limit), Py_DECREF(self->errors.cancelled);
    Py_TYPE(self)->tp_free(self);
    Py_TRASHCAN_END
}

PyObject *result_or_raise(Engine *self, PyObject *result) {
    return leave_engine(self, result || PyErr_Occurred() ? result : raise_status(self));
}

static PyObject *link_program(Engine *self, PyObject *images) {
    if (!enter_engine(self)) return NULL;
    Value script = link_script(self, images);
    return result_or_raise(self, script == FAILED ? NULL : new_function(self, script));
}

static PyObject *execute(Engine *self, PyObject *script) { return call_guest(self, script, NULL, 0, false); }

static PyObject *start(Engine *self, PyObject *arguments) {
    PyObject *callee, *values;
    if (!PyArg_ParseTuple(arguments, "OO!", &callee, &PyTuple_Type, &values) || !enter_engine(self)) return NULL;
    Fiber *fiber = push_call(self, callee, PySequence_Fast_ITEMS(values), PyTuple_GET_SIZE(values));
    return result_or_raise(self, fiber ? (PyObject *)new_run(self, fiber, NULL) : NULL);
}

static PyObject *keep(Engine *self, PyObject *object) {
    if (!enter_engine(self)) return NULL;
    Value *value = &self->vm.held[self->vm.held_count];
    hold(&self->vm, NIL);
    PyObject *holder = from_python(self, &object, 1, value, "the answer") ? new_function(self, *value) : NULL;
    self->vm.held_count--;
    return result_or_raise(self, holder);
}

static PyObject *get_global(Engine *self, PyObject *name) {
    if (!PyUnicode_Check(name)) return PyErr_SetObject(PyExc_KeyError, name), NULL;
    if (PyUnicode_GetLength(name) < 0 || !enter_engine(self)) return NULL; /* that makes it "ready", on 3.11 */
    String *string = string_from_python(self, name);
    if (!string) return result_or_raise(self, NULL);
    Value found = table_get(&self->vm, self->vm.globals, string);
    PyObject *result = NULL;
    if (found == UNDEFINED || !((Global *)as_object(found))->is_declared)
        OUTSIDE(self, PyErr_SetObject(PyExc_KeyError, name), 0);
    else if (!to_python(self, &((Global *)as_object(found))->value, 1, &result, "the value")) result = NULL;
    return result_or_raise(self, result);
}

/* In the script's globals and in those that modules see. UNDEFINED takes the name away. */
static bool assign(VM *vm, String *name, Value value) {
    Value own = hold(vm, from_object(name ? global_named(vm, &vm->globals, name) : NULL));
    Global *globals[] = {as_object(own), own == FAILED ? NULL : global_named(vm, &vm->granted, name)};
    vm->held_count--;
    for (size_t index = 0; index < 2 && globals[1]; index++) {
        Global *global = globals[index];
        global->is_assigned |= global->is_declared;
        global->value = value;
        global->is_declared = global->is_writable = value != UNDEFINED;
    }
    return globals[1];
}

static PyObject *set_global(Engine *self, PyObject *arguments) {
    PyObject *name, *object = NULL;
    if (!PyArg_ParseTuple(arguments, "U|O", &name, &object) || !enter_engine(self)) return NULL;
    VM *vm = &self->vm;
    Value *value = &vm->held[vm->held_count];
    hold(vm, UNDEFINED);
    bool is_set = (!object || from_python(self, &object, 1, value, "the value")) &&
                  assign(vm, intern(vm, string_from_python(self, name)), *value);
    vm->held_count--;
    return result_or_raise(self, is_set ? Py_NewRef(Py_None) : NULL);
}

static PyObject *global_names(Engine *self, PyObject *arguments UNUSED) {
    return enter_engine(self) ? leave_engine(self, declared_names(self, self->vm.globals)) : NULL;
}

static PyObject *cancel(Engine *self, PyObject *arguments UNUSED) {
    self->vm.cancellations++;
    Py_RETURN_NONE;
}

/* If a call is in progress, it is cancelled, and frees the engine as it leaves. */
static PyObject *close_engine(Engine *self, PyObject *arguments) {
    self->is_closing = true;
    free_engine(self);
    return cancel(self, arguments);
}

static PyObject *statistics(Engine *self, PyObject *arguments UNUSED) {
    Heap *heap = &self->vm.heap;
    return Py_BuildValue("nnn", heap->bytes, heap->peak, heap->collections);
}

static PyObject *stress(Engine *self, PyObject *arguments) {
    int collects_always;
    long long failing_allocation;
    if (!PyArg_ParseTuple(arguments, "pL", &collects_always, &failing_allocation) || !enter_engine(self)) return NULL;
    self->vm.heap.is_stressed = collects_always;
    self->vm.heap.until_failure = failing_allocation;
    memset(self->vm.state.free_cells, 0, sizeof self->vm.state.free_cells);
    return leave_engine(self, Py_NewRef(Py_None));
}

static PyObject *audit(Engine *self, PyObject *arguments UNUSED) {
    if (!enter_engine(self)) return NULL;
    VM *vm = &self->vm;
    if (!collect(vm)) return result_or_raise(self, NULL);
    Fiber *spare = vm->spare_fiber;
    if (spare) vm->spare_fiber = NULL, free_fiber(vm, spare);
    size_t objects = 0;
    for (Large *large = vm->heap.large; large; large = large->next)
        objects += ((Object *)(large + 1))->kind != KIND_BUFFER;
    return leave_engine(
        self, OUTSIDE(self, Py_BuildValue("nnnNL", objects, vm->heap.bytes, vm->held_count,
                                          PyBool_FromLong(vm->fibers != NULL), (long long)vm->heap.until_failure)));
}

static PyObject *fuel_used(Engine *self, void *closure UNUSED) { return PyLong_FromLongLong(self->last_fuel); }

static PyMethodDef methods[] = {
    {"link", (PyCFunction)link_program, METH_O, NULL},
    {"execute", (PyCFunction)execute, METH_O, NULL},
    {"start", (PyCFunction)start, METH_VARARGS, NULL},
    {"keep", (PyCFunction)keep, METH_O, NULL},
    {"get_global", (PyCFunction)get_global, METH_O, NULL},
    {"set_global", (PyCFunction)set_global, METH_VARARGS, NULL},
    {"global_names", (PyCFunction)global_names, METH_NOARGS, NULL},
    {"cancel", (PyCFunction)cancel, METH_NOARGS, NULL},
    {"close", (PyCFunction)close_engine, METH_NOARGS, NULL},
    {"statistics", (PyCFunction)statistics, METH_NOARGS, NULL},
    {"stress", (PyCFunction)stress, METH_VARARGS, NULL},
    {"audit", (PyCFunction)audit, METH_NOARGS, NULL},
    {0},
};

PyTypeObject EngineType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Engine",
    .tp_basicsize = sizeof(Engine),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_new = create,
    .tp_traverse = (traverseproc)traverse,
    .tp_clear = (inquiry)clear,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
    .tp_getset = (PyGetSetDef[]){{"fuel_used", (getter)fuel_used, NULL, NULL, NULL}, {0}},
};
