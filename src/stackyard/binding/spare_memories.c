/* Memories that began as copies of one image, kept after use with that image written back over what had changed.
 *
 * Most of the time of a short-lived copy would go on page faults, and the next copy writes much the same pages.
 */
#include "engine.h"

#include <sys/mman.h>

#define MOST_SPARES 4
#define LARGEST_SPARE (128 << 20)
#define MOST_BLOCKS_KEPT 512 /* in each: its next user has its own copy of them, whether or not it writes to them */

typedef struct Spares {
    PyObject_HEAD
    uint8_t *image;     /* MAP_FAILED if it is to keep none */
    PyObject *has_page; /* a byte for each page of the image. The others are zeros, and holes in its file */
    LinearMemory memories[MOST_SPARES]; /* the oldest first */
    size_t count;
} Spares;

static size_t size_of_image(Spares *self) { return (size_t)PyBytes_GET_SIZE(self->has_page) * WASM_PAGE; }

static LinearMemory remove_spare(Spares *self, size_t index) {
    LinearMemory spare = self->memories[index];
    memmove(self->memories + index, self->memories + index + 1, (--self->count - index) * sizeof spare);
    return spare;
}

static bool write_image_back(Spares *self, LinearMemory *memory) {
    size_t count = memory->header.size / MEMORY_BLOCK;
    uint8_t *marks = memory->header.size <= LARGEST_SPARE ? PyMem_Malloc(count) : NULL;
    bool is_worth_it = marks && mark_written_blocks(memory, marks) <= MOST_BLOCKS_KEPT;
    for (uint8_t *mark = marks; is_worth_it && (mark = memchr(mark, true, marks + count - mark)); mark++) {
        size_t at = (mark - marks) * MEMORY_BLOCK;
        if (at < size_of_image(self) && PyBytes_AS_STRING(self->has_page)[at / WASM_PAGE])
            memcpy(memory->header.base + at, self->image + at, MEMORY_BLOCK);
        else memset(memory->header.base + at, 0, MEMORY_BLOCK);
    }
    PyMem_Free(marks);
    return is_worth_it;
}

void release_memory(Pages *pages) {
    Spares *self = pages->spares;
    bool is_wanted = self && Py_REFCNT(self) > 1 && self->image != MAP_FAILED && !is_address_space_rationed();
    if (is_wanted && write_image_back(self, &pages->memory)) {
        if (self->count == MOST_SPARES) unmap_memory(self->memories), remove_spare(self, 0);
        self->memories[self->count++] = pages->memory;
    } else {
        unmap_memory(&pages->memory);
    }
    Py_XDECREF(self);
}

static PyObject *take(Spares *self, PyObject *pages) {
    LinearMemory *memory = &((Pages *)pages)->memory;
    for (size_t index = self->count; index--;) {
        LinearMemory *other = self->memories + index;
        if (other->reserved != memory->reserved || !other->guard != !memory->guard) continue;
        LinearMemory spare = remove_spare(self, index);
        bool is_resized = resize_unused_memory(&spare, memory->header.size);
        unmap_memory(is_resized ? memory : &spare);
        if (!is_resized) break;
        memory->header.base = spare.header.base, memory->guard = spare.guard;
        Py_RETURN_TRUE;
    }
    Py_RETURN_FALSE;
}

static PyObject *expect(Spares *self, PyObject *pages) {
    Py_XSETREF(((Pages *)pages)->spares, (Spares *)Py_NewRef(self));
    Py_RETURN_NONE;
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords UNUSED) {
    int file;
    PyObject *has_page;
    if (!PyArg_ParseTuple(arguments, "iS", &file, &has_page)) return NULL;
    Spares *self = (Spares *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->has_page = Py_NewRef(has_page);
    bool may_keep = size_of_image(self) <= LARGEST_SPARE && !is_address_space_rationed();
    self->image = may_keep ? mmap(NULL, size_of_image(self), PROT_READ, MAP_SHARED, file, 0) : MAP_FAILED;
    return (PyObject *)self;
}

static void deallocate(Spares *self) {
    while (self->count) unmap_memory(self->memories + --self->count);
    if (self->image != MAP_FAILED) munmap(self->image, size_of_image(self));
    Py_DECREF(self->has_page);
    Py_TYPE(self)->tp_free(self);
}

PyTypeObject SparesType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Spares",
    .tp_basicsize = sizeof(Spares),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = create,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods =
        (PyMethodDef[]){{"take", (PyCFunction)take, METH_O, NULL}, {"expect", (PyCFunction)expect, METH_O, NULL}, {0}},
};
