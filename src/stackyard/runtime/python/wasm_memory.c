/* The address space of a linear memory. It is a Python object, so that a view can outlast the instance and the VM. */
#include "engine.h"

#include <sys/mman.h>

#define GUARDED_BYTES ((UINT64_C(8) << 30) + WASM_PAGE) /* past any 32-bit address plus any 32-bit offset */
#define MOST_GUARDED 4096                               /* a quarter of a 47-bit address space */

static size_t guarded_count; /* address space belongs to the process, and the GIL covers this */

static bool reserve(LinearMemory *memory, size_t bytes) {
    void *base = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (base == MAP_FAILED) return false;
    memory->header.base = base;
    memory->reserved = bytes;
    return true;
}

/* With guard pages if possible. Otherwise what it may grow to, or as much of that as the system will give. */
static bool reserve_for(VM *vm, LinearMemory *memory, size_t least_pages) {
    if (guarded_count < MOST_GUARDED && reserve(memory, GUARDED_BYTES))
        return guarded_count++, memory->is_guarded = true;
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
    Host *owner =
        reserve_for(vm, memory, least_pages) ? new_host(engine, (PyObject *)pages) : (stop(vm, OUT_OF_MEMORY), NULL);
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
    guarded_count -= self->memory.is_guarded;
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
