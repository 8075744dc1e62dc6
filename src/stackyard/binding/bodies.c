/* The Bodies type, which _runtime.pyi describes, and loading a WebAssembly function when it is first called. */
#include "engine.h"
#include "tiering.h"

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords UNUSED) {
    Py_ssize_t count, imported;
    int is_eager, is_guarded;
    if (!PyArg_ParseTuple(arguments, "nnpp", &count, &imported, &is_eager, &is_guarded)) return NULL;
    BodiesObject *self = (BodiesObject *)type->tp_alloc(type, 0);
    if (self && !open_bodies(&self->bodies, count)) return Py_DECREF(self), PyErr_NoMemory();
    if (self) self->imported = imported, self->is_eager = is_eager, self->bodies.is_guarded = is_guarded;
    return (PyObject *)self;
}

static void deallocate(BodiesObject *self) {
    release_entry_points(&self->bodies.home.entry_points);
    close_bodies(&self->bodies);
    Py_TYPE(self)->tp_free(self);
}

/* The module keeps the image. */
static Code *load_body(BodiesObject *self, size_t index, PyObject *image) {
    Bodies *bodies = &self->bodies;
    if (is_loaded(bodies->codes[index])) return bodies->codes[index];
    Code *code = calloc(1, size_of_code(image));
    if (!code) return NULL;
    fill_code(code, image, &bodies->home);
    code->is_builtin = index < self->imported;
    if (self->is_eager) compile_at_first_call(code);
    return add_body(bodies, index, code), code;
}

static PyObject *load(BodiesObject *self, PyObject *arguments) {
    Py_ssize_t index;
    PyObject *image;
    if (!PyArg_ParseTuple(arguments, "nO", &index, &image)) return NULL;
    return load_body(self, index, image) ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *code_at(BodiesObject *self, PyObject *number) {
    size_t index = PyLong_AsSize_t(number);
    if (PyErr_Occurred()) return NULL;
    Code *code = self->bodies.codes[index];
    return PyLong_FromVoidPtr(is_loaded(code) ? code : NULL);
}

static PyObject *is_guarded(BodiesObject *self, void *closure UNUSED) {
    return PyBool_FromLong(self->bodies.is_guarded);
}

PyTypeObject BodiesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Bodies",
    .tp_basicsize = sizeof(BodiesObject),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE,
    .tp_new = create,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = (PyMethodDef[]){{"load", (PyCFunction)load, METH_VARARGS, NULL},
                                  {"code", (PyCFunction)code_at, METH_O, NULL},
                                  {0}},
    .tp_getset = (PyGetSetDef[]){{"is_guarded", (getter)is_guarded, NULL, NULL, NULL}, {0}},
};

/* Only for as long as the call that it was made for is loading a function. */
static PyObject *poll_limits(PyObject *capsule, PyObject *arguments UNUSED) {
    Engine *engine = PyCapsule_GetPointer(capsule, NULL);
    return_to(engine, PyCapsule_GetContext(capsule));
    return check_clock(&engine->vm, true) ? Py_NewRef(Py_None) : raise_status(engine);
}

static PyObject *new_poll(Engine *engine) {
    static PyMethodDef definition = {"poll", poll_limits, METH_NOARGS, NULL};
    PyObject *capsule = PyCapsule_New(engine, NULL, NULL);
    if (!capsule) return NULL;
    PyCapsule_SetContext(capsule, current_call(engine));
    Py_SETREF(capsule, PyCFunction_New(&definition, capsule));
    return capsule;
}

bool load_function_of(VM *vm, Callee callee, bool may_block) {
    Engine *engine = take_gil(vm);
    Bodies *bodies = callee.linkage->bodies;
    if (is_loaded(bodies->codes[callee.index])) return true;
    PyObject *module = object_of(engine, callee.linkage->module);
    PyObject *owner = (PyObject *)object_of_bodies(bodies);
    PyObject *image = OUTSIDE(engine, PyObject_CallMethod(owner, may_block ? "image_unless_slow" : "image", "OnN",
                                                          module, callee.index, new_poll(engine)));
    if (!image) return host_failed(engine), false;
    if (Py_TYPE(image)->tp_base == &RetryType) return block(engine, image), false;
    Code *code = load_body(object_of_bodies(bodies), callee.index, image);
    let_go(engine, image);
    if (!code) return stop(vm, REFUSED_MEMORY), false;
    if (vm->fiber && vm->fiber->is_async) pause_for_event_loop(engine, now());
    return check_clock(vm, false);
}

bool host_load_function(VM *vm, Callee callee) { return load_function_of(vm, callee, vm->fiber->is_async); }
