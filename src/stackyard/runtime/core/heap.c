/* The one allocator. It counts every byte against the limit, and can fail.
 *
 * Small objects are cells in pages, which are swept only when their cells are wanted. Nothing ever moves.
 */
#include <stdlib.h>

#include "vm.h"

#define MALLOC_OVERHEAD 16

static size_t real_size(size_t size) { return size ? size + MALLOC_OVERHEAD : 0; }

void free_bytes(VM *vm, void *block, size_t size) {
    free(block);
    vm->heap.bytes -= real_size(size);
}

static void free_pages(VM *vm, Page **pages) {
    while (*pages) {
        Page *page = *pages;
        *pages = page->next;
        free_bytes(vm, page, PAGE_BYTES);
    }
}

/* With almost nothing to spare, a VM would spend all its time collecting, so that counts as full. */
static bool make_space(VM *vm, size_t more) {
    if (can_afford(vm, more)) return true;
    free_pages(vm, &vm->heap.spare);
    if (can_afford(vm, more)) return true;
    if (!collect(vm)) return false;
    free_pages(vm, &vm->heap.spare);
    if (!can_afford(vm, more + vm->limits.memory / 64)) return stop(vm, OUT_OF_MEMORY), false;
    return true;
}

static bool collect_if_due(VM *vm, size_t coming) {
    Heap *heap = &vm->heap;
    if (UNLIKELY(heap->rows_to_come) && heap->live + heap->allocated + coming > heap->batch_bytes)
        heap->rows_to_come->count = 0;
    return (heap->allocated + coming <= heap->allowance && !heap->is_stressed) || collect(vm);
}

static void *resize_now(VM *vm, void *block, size_t old_size, size_t new_size) {
    Heap *heap = &vm->heap;
    bool is_refused = heap->until_failure && --heap->until_failure == 0;
    if (is_refused || !(block = realloc(block, new_size))) return stop(vm, REFUSED_MEMORY), NULL;
    heap->bytes += real_size(new_size) - real_size(old_size);
    heap->peak = LARGER(heap->peak, heap->bytes);
    return block;
}

/* Allocate or grow a block that the collector does not manage. On failure the old block is still there. */
void *resize_bytes(VM *vm, void *block, size_t old_size, size_t new_size) {
    if (vm->heap.is_stressed && !collect(vm)) return NULL;
    return make_space(vm, real_size(new_size) - real_size(old_size)) ? resize_now(vm, block, old_size, new_size) : NULL;
}

static void link_large(Heap *heap, Large *large) {
    *(large->previous ? &large->previous->next : &heap->large) = large;
    if (large->next) large->next->previous = large;
}

static Object *add_large(VM *vm, size_t size) {
    Heap *heap = &vm->heap;
    Large *large = resize_now(vm, NULL, 0, size);
    if (!large) return NULL;
    *large = (Large){.next = heap->large, .size = size};
    link_large(heap, large);
    heap->allocated += size;
    Object *object = (Object *)(large + 1);
    *object = (Object){0};
    return object;
}

static Object *allocate_large(VM *vm, size_t size) {
    size += sizeof(Large);
    return collect_if_due(vm, size) && make_space(vm, real_size(size)) ? add_large(vm, size) : NULL;
}

/* For an object that optimised code has kept virtual. Its frames are half written, so collecting has to wait. */
Object *allocate_on_exit(VM *vm, size_t words) {
    Heap *heap = &vm->heap;
    Object *object = add_large(vm, sizeof(Large) + words * sizeof(Value));
    if (heap->allocated > heap->allowance || !can_afford(vm, 0)) {
        heap->is_overdrawn = true;
        if (vm->state.status == RUNNING) stop(vm, INTERRUPTED);
    }
    return object;
}

void settle_overdraft(VM *vm) {
    vm->heap.is_overdrawn = false;
    if (collect_if_due(vm, 0)) make_space(vm, 0);
}

void free_large(VM *vm, Large *large) {
    *(large->previous ? &large->previous->next : &vm->heap.large) = large->next;
    if (large->next) large->next->previous = large->previous;
    size_t size = large->size;
    static void *(*volatile const wipe)(void *, int, size_t) = memset; /* a plain call before free() is dropped */
    if (vm->heap.is_stressed) wipe(large, 0, size);                    /* so that a dangling pointer shows */
    free_bytes(vm, large, size);
}

/* Thread the cells that the last collection did not reach; in a page that was spare, all of them. */
static FreeCell *sweep(Heap *heap, Page *page, bool is_spare) {
    size_t size = page->cell_size, found = 0;
    FreeCell *first, **last = &first;
    for (size_t offset = sizeof(Page); offset + size <= PAGE_BYTES; offset += size) {
        FreeCell *cell = (FreeCell *)((char *)page + offset);
        if (!is_spare && cell->header.mark == heap->epoch) continue;
        cell->header = (Object){.page_offset = offset};
        *last = cell;
        last = &cell->next;
        found += size;
    }
    *last = NULL;
    heap->allocated += found;
    page->next = heap->swept[size / 8];
    heap->swept[size / 8] = page;
    return first;
}

static FreeCell *sweep_until_free(Heap *heap, size_t words) {
    FreeCell *cells = NULL;
    while (!cells && heap->unswept[words]) {
        Page *page = heap->unswept[words];
        heap->unswept[words] = page->next;
        cells = sweep(heap, page, false);
    }
    return cells;
}

static FreeCell *find_cells(VM *vm, size_t size) {
    Heap *heap = &vm->heap;
    if (heap->is_stressed) {
        FreeCell *cell = (FreeCell *)allocate_large(vm, size);
        if (cell) cell->next = NULL;
        return cell;
    }
    if (!collect_if_due(vm, 0)) return NULL;
    FreeCell *cells = sweep_until_free(heap, size / 8);
    if (cells) return cells;
    Page *page = heap->spare;
    if (page) {
        heap->spare = page->next;
    } else if (!make_space(vm, real_size(PAGE_BYTES))) {
        /* That collected, so there may be gaps in the pages after all, though too few of them are no use. */
        bool has_gaps = vm->state.status == OUT_OF_MEMORY && heap->live < heap->bytes - heap->bytes / 16;
        cells = has_gaps ? sweep_until_free(heap, size / 8) : NULL;
        if (cells) vm->state.status = RUNNING;
        return cells;
    } else if (!(page = resize_now(vm, NULL, 0, PAGE_BYTES))) {
        return NULL;
    }
    *page = (Page){.cell_size = size};
    return sweep(heap, page, true);
}

Value runtime_refill(VM *vm, size_t bytes) {
    FreeCell *cells = find_cells(vm, bytes);
    vm->state.free_cells[bytes / 8] = cells;
    return cells ? NIL : FAILED;
}

void *allocate_slowly(VM *vm, unsigned kind, size_t size) {
    if (size <= LARGEST_CELL)
        return runtime_refill(vm, (size + 7) & ~(size_t)7) == FAILED ? NULL : allocate(vm, kind, size);
    Object *object = allocate_large(vm, size);
    if (object) object->kind = kind;
    return object;
}

/* More room for an object's items, which are inside it or in a buffer. The caller points its owner at the result. */
void *grow_buffer(VM *vm, void *data, bool is_buffer, size_t kept_bytes, size_t new_bytes) {
    Object *buffer = (Object *)data - 1;
    if (is_buffer && !buffer->page_offset && !vm->heap.is_stressed) {
        Large *large = (Large *)buffer - 1;
        size_t size = sizeof(Large) + sizeof(Object) + new_bytes, more = size - large->size;
        if (!collect_if_due(vm, more) || !(large = resize_bytes(vm, large, large->size, size))) return NULL;
        large->size = size;
        link_large(&vm->heap, large);
        vm->heap.allocated += more;
        return (Object *)(large + 1) + 1;
    }
    if (!(buffer = allocate(vm, KIND_BUFFER, sizeof(Object) + new_bytes))) return NULL;
    return memcpy(buffer + 1, data, kept_bytes);
}

void free_heap(VM *vm) {
    Heap *heap = &vm->heap;
    while (heap->large) free_large(vm, heap->large);
    for (size_t words = 0; words < SIZE_CLASSES; words++) {
        free_pages(vm, &heap->swept[words]);
        free_pages(vm, &heap->unswept[words]);
    }
    free_pages(vm, &heap->spare);
}
