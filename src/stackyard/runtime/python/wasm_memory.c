/* The address space of a linear memory. It is a Python object, so that a view can outlast the instance and the VM. */
#include "engine.h"

#include <sys/mman.h>

static bool reserve(LinearMemory *memory, size_t bytes) {
    void *base = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (base == MAP_FAILED) return false;
    memory->header.base = base;
    memory->reserved = bytes;
    return true;
}

/* What it may grow to, or as much of that as the system will give. */
static bool reserve_for(VM *vm, LinearMemory *memory, size_t least_pages) {
    size_t least = LARGER(least_pages, 1), affordable = SMALLER(vm->limits.memory / WASM_PAGE, MOST_WASM_PAGES);
    for (size_t pages = SMALLER(memory->most_pages, affordable); pages > least; pages /= 2)
        if (reserve(memory, pages * WASM_PAGE)) return true;
    return reserve(memory, least * WASM_PAGE);
}

/* An empty memory, which has room to grow to `least_pages`. */
Host *new_memory(Engine *engine, size_t least_pages, size_t most_pages) {
    VM *vm = &engine->vm;
    Pages *pages = PyObject_New(Pages, &PagesType);
    if (!pages) return host_failed(engine), NULL;
    LinearMemory *memory = &pages->memory;
    *memory = (LinearMemory){.most_pages = most_pages};
    Host *owner = NULL;
    if (reserve_for(vm, memory, least_pages)) owner = new_host(engine, (PyObject *)pages);
    else stop(vm, OUT_OF_MEMORY);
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
    if (self->memory.reserved) munmap(self->memory.header.base, self->memory.reserved);
    PyObject_Free(self);
}

static int get_buffer(Pages *self, Py_buffer *view, int flags) {
    return PyBuffer_FillInfo(view, (PyObject *)self, self->memory.header.base, self->memory.header.size, false, flags);
}

PyTypeObject PagesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Pages",
    .tp_basicsize = sizeof(Pages),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_dealloc = (destructor)deallocate,
    .tp_as_buffer = &(PyBufferProcs){(getbufferproc)get_buffer, NULL},
};
