/* A linear memory is a Python object, so that a view can outlast the instance and the VM. */
#include "engine.h"

/* An empty memory. */
Host *new_memory(Engine *engine, size_t most_pages, size_t usable_pages) {
    VM *vm = &engine->vm;
    Pages *pages = PyObject_New(Pages, &PagesType);
    if (!pages) return host_failed(engine), NULL;
    pages->spares = NULL;
    LinearMemory *memory = &pages->memory;
    *memory = (LinearMemory){.most_pages = most_pages, .usable_pages = usable_pages};
    size_t affordable = vm->limits.memory / WASM_PAGE;
    Host *owner = NULL;
    if ((vm->is_guarded && usable_pages <= MOST_WASM_PAGES && place_guarded_memory(memory)) ||
        place_memory(memory, SMALLER(usable_pages, affordable) * WASM_PAGE))
        owner = new_host(engine, (PyObject *)pages);
    else stop(vm, REFUSED_MEMORY);
    if (owner) {
        memory->owner = &owner->header;
        memory->next = vm->memories;
        vm->memories = memory;
        vm->heap.allocated += WASM_PAGE; /* even an empty one is worth collecting */
    }
    Py_DECREF(pages);
    return owner;
}

static void deallocate(Pages *self) {
    release_memory(self);
    PyObject_Free(self);
}

static int get_buffer(Pages *self, Py_buffer *view, int flags) {
    return PyBuffer_FillInfo(view, (PyObject *)self, self->memory.header.base, self->memory.header.size, false, flags);
}

static PyObject *written_blocks(Pages *self, PyObject *arguments UNUSED) {
    PyObject *marks = PyBytes_FromStringAndSize(NULL, self->memory.header.size / MEMORY_BLOCK);
    if (marks && mark_written_blocks(&self->memory, (uint8_t *)PyBytes_AS_STRING(marks)) == WRITES_UNKNOWN)
        Py_SETREF(marks, Py_NewRef(Py_None));
    return marks;
}

static PyObject *copy_blocks(Pages *self, PyObject *marked) {
    const char *marks = PyBytes_AS_STRING(marked), *end = marks + PyBytes_GET_SIZE(marked);
    size_t count = 0;
    for (const char *mark = marks; mark < end; mark++) count += *mark;
    PyObject *blocks = PyBytes_FromStringAndSize(NULL, count * MEMORY_BLOCK);
    if (!blocks) return NULL;
    char *block = PyBytes_AS_STRING(blocks);
    for (const char *mark = marks; (mark = memchr(mark, true, end - mark)); mark++, block += MEMORY_BLOCK)
        memcpy(block, self->memory.header.base + (mark - marks) * MEMORY_BLOCK, MEMORY_BLOCK);
    return blocks;
}

PyTypeObject PagesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Pages",
    .tp_basicsize = sizeof(Pages),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)deallocate,
    .tp_as_buffer = &(PyBufferProcs){(getbufferproc)get_buffer, NULL},
    .tp_methods = (PyMethodDef[]){{"written_blocks", (PyCFunction)written_blocks, METH_NOARGS, NULL},
                                  {"copy_blocks", (PyCFunction)copy_blocks, METH_O, NULL},
                                  {0}},
};
