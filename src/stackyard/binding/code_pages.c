/* Memory for machine code. It is writable until it is sealed, and executable afterwards, but never both. */
#include "engine.h"

#include <sys/mman.h>
#include <unistd.h>

#ifndef MAP_POPULATE
#define MAP_POPULATE 0
#endif
#define CACHE_LINE 64
#define COLOUR_STEP 37 /* in cache lines */

/* Code that always began a page would crowd into a few sets of the instruction cache. */
static size_t colour(const void *pages, size_t slack, size_t alignment, size_t page) {
    size_t unit = LARGER(alignment, CACHE_LINE);
    return (uintptr_t)pages / page * COLOUR_STEP % (slack / unit + 1) * unit;
}

static PyObject *make(PyTypeObject *type, PyObject *arguments, PyObject *keywords UNUSED) {
    Py_ssize_t size, alignment = 0;
    if (!PyArg_ParseTuple(arguments, "n|n", &size, &alignment)) return NULL;
    size_t page = sysconf(_SC_PAGESIZE), mapped = (size + page - 1) / page * page;
    uint8_t *pages = mmap(NULL, mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (pages == MAP_FAILED) return PyErr_SetFromErrno(PyExc_OSError);
    CodePages *self = (CodePages *)type->tp_alloc(type, 0);
    if (!self) return munmap(pages, mapped), NULL;
    self->pages = pages, self->mapped = mapped, self->size = size;
    self->start = pages + colour(pages, mapped - size, alignment, page);
    return (PyObject *)self;
}

static void deallocate(CodePages *self) {
    if (self->weak_references) PyObject_ClearWeakRefs((PyObject *)self);
    if (self->guard) unguard_range(self->guard);
    free(self->faults);
    munmap(self->pages, self->mapped);
    Py_XDECREF(self->entries);
    Py_TYPE(self)->tp_free(self);
}

static bool guard(CodePages *self, PyObject *faults) {
    size_t size = PyBytes_GET_SIZE(faults);
    if (!(self->faults = malloc(size + sizeof(Fault)))) return false;
    memcpy(self->faults, PyBytes_AS_STRING(faults), size);
    *(Fault *)((char *)self->faults + size) = (Fault){.end = UINT32_MAX};
    self->guard = guard_range(self->start, self->size, self->faults);
    return self->guard;
}

/* Some systems refuse this, and then nothing is compiled. */
static PyObject *seal(CodePages *self, PyObject *arguments) {
    PyObject *code, *entries, *faults;
    if (!PyArg_ParseTuple(arguments, "SSS", &code, &entries, &faults)) return NULL;
    if (self->entries || PyBytes_GET_SIZE(code) != self->size)
        return PyErr_Format(PyExc_ValueError, "the code is not what these pages were made for");
    self->entries = Py_NewRef(entries);
    if (PyBytes_GET_SIZE(faults) && !guard(self, faults)) return PyErr_NoMemory();
    memcpy(self->start, PyBytes_AS_STRING(code), self->size);
    __builtin___clear_cache((char *)self->start, (char *)self->start + self->size);
    if (mprotect(self->pages, self->mapped, PROT_READ | PROT_EXEC)) return PyErr_SetFromErrno(PyExc_OSError);
    Py_RETURN_NONE;
}

static PyObject *address(CodePages *self, void *closure UNUSED) { return PyLong_FromVoidPtr(self->start); }
static PyObject *size(CodePages *self, void *closure UNUSED) { return PyLong_FromSsize_t(self->size); }

PyTypeObject CodePagesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.CodePages",
    .tp_basicsize = sizeof(CodePages),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = make,
    .tp_dealloc = (destructor)deallocate,
    .tp_weaklistoffset = offsetof(CodePages, weak_references),
    .tp_methods = (PyMethodDef[]){{"seal", (PyCFunction)seal, METH_VARARGS, NULL}, {0}},
    .tp_getset =
        (PyGetSetDef[]){{"address", (getter)address, NULL, NULL, NULL}, {"size", (getter)size, NULL, NULL, NULL}, {0}},
};
