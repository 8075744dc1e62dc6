/* What WebAssembly's fiber keeps alive. Its slots carry no tags, so any that holds the address of an object counts. */
#include <stdlib.h>

#include "wasm.h"

#define EPOCHS_BETWEEN_BURIALS 16384

static uint8_t *ip_of(VM *vm, Fiber *fiber) { return fiber == vm->fiber ? vm->state.ip : fiber->ip; }

/* Compiled code writes its references to its frame before a call, but no return records. So a fiber that is in the
 * middle of its code might be in any function, and is asked to stop for a collection that knows better. */
void mark_wasm_frames(VM *vm, Fiber *fiber) {
    mark_object(vm, fiber->routine);
    if (fiber->blocked_frame) mark_object(vm, fiber->unloaded.linkage);
    if (fiber->is_in_code) {
        fiber->wants_collection = true;
        EACH_ENTRY (entry, vm->referents)
            if (is_kind(entry[1], KIND_LINKAGE)) mark_object(vm, as_object(entry[1]));
    } else if (ip_of(vm, fiber)) {
        mark_object(vm, fiber == vm->fiber ? vm->state.linkage : fiber->linkage);
        ReturnRecord *end = fiber == vm->fiber ? vm->state.rp : fiber->rp;
        for (ReturnRecord *record = fiber->frames + 1; record < end; record++) mark_object(vm, record->linkage);
    }
}

/* Old values above the innermost frame are cleared, or a later frame would bring them back. */
static size_t slots_in_use(VM *vm, Fiber *fiber) {
    if (!fiber->is_wasm) return 0;
    size_t bytes = fiber->stack_bytes;
    if (ip_of(vm, fiber)) {
        char *frame = (char *)(fiber == vm->fiber ? vm->state.fp : fiber->fp);
        bytes = SMALLER(bytes, (size_t)(frame - (char *)fiber->stack) + code_of(ip_of(vm, fiber))->frame_bytes);
        memset((char *)fiber->stack + bytes, 0, fiber->stack_bytes - bytes);
    }
    return bytes / sizeof(Slot);
}

/* Sorted, and followed by one that is past every address. */
typedef struct {
    uintptr_t *addresses;
    size_t count;
} Suspects;

static int compare_addresses(const void *left, const void *right) {
    return (*(const uintptr_t *)left > *(const uintptr_t *)right) -
           (*(const uintptr_t *)left < *(const uintptr_t *)right);
}

static const uintptr_t *first_from(Suspects suspects, const void *address) {
    const uintptr_t *first = suspects.addresses;
    for (size_t count = suspects.count + 1; count > 1; count -= count / 2)
        if (first[count / 2 - 1] < (uintptr_t)address) first += count / 2;
    return first;
}

static void mark_if_referable(VM *vm, Object *object) {
    unsigned kind = object->kind;
    if (kind == KIND_STRUCT || kind == KIND_ARRAY || kind == KIND_EXCEPTION || kind == KIND_ROUTINE ||
        kind == KIND_HOST)
        mark_object(vm, object);
}

/* In a page that has not been swept, only what the last collection marked is still an object. */
static void mark_in_pages(VM *vm, Suspects suspects, Page *page, uint16_t needed_mark) {
    for (; page; page = page->next) {
        uintptr_t first = (uintptr_t)(page + 1), last = (uintptr_t)page + PAGE_BYTES - page->cell_size;
        for (const uintptr_t *suspect = first_from(suspects, page + 1); *suspect <= last; suspect++) {
            Object *cell = (Object *)*suspect;
            if ((*suspect - first) % page->cell_size == 0 && (!needed_mark || cell->mark == needed_mark))
                mark_if_referable(vm, cell);
        }
    }
}

/* Marks come round again, and by then a dead cell must not be able to pass for an object. */
static void bury_dead_cells(Page *page, uint16_t last_epoch) {
    for (; page; page = page->next)
        for (size_t offset = sizeof(Page); offset + page->cell_size <= PAGE_BYTES; offset += page->cell_size) {
            Object *cell = (Object *)((char *)page + offset);
            if (cell->mark != last_epoch) cell->kind = KIND_FREE;
        }
}

static Suspects gather_suspects(VM *vm, size_t room) {
    Suspects suspects = {malloc((room + 1) * sizeof(uintptr_t)), 0};
    if (!suspects.addresses) return suspects;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next)
        for (Slot *slot = (Slot *)fiber->stack, *end = slot + slots_in_use(vm, fiber); slot < end; slot++)
            if (slot->bits > PAGE_BYTES && slot->bits <= POINTER_MASK && slot->bits % sizeof(Value) == 0)
                suspects.addresses[suspects.count++] = slot->bits;
    qsort(suspects.addresses, suspects.count, sizeof(uintptr_t), compare_addresses);
    suspects.addresses[suspects.count] = UINTPTR_MAX;
    return suspects;
}

void mark_wasm_slots(VM *vm, uint16_t last_epoch) {
    Heap *heap = &vm->heap;
    if (last_epoch % EPOCHS_BETWEEN_BURIALS == 0)
        for (size_t words = 0; words < SIZE_CLASSES; words++) bury_dead_cells(heap->unswept[words], last_epoch);
    size_t room = 0;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next) room += slots_in_use(vm, fiber);
    if (!room) return;
    Suspects suspects = gather_suspects(vm, room);
    heap->grey_overflowed |= !suspects.addresses;
    if (suspects.count) {
        for (size_t words = 0; words < SIZE_CLASSES; words++) {
            mark_in_pages(vm, suspects, heap->swept[words], 0);
            mark_in_pages(vm, suspects, heap->unswept[words], last_epoch);
        }
        for (Large *large = heap->large; large; large = large->next)
            if (*first_from(suspects, large + 1) == (uintptr_t)(large + 1))
                mark_if_referable(vm, (Object *)(large + 1));
    }
    free(suspects.addresses);
}
