/* A precise mark-and-sweep collector that does not recurse.
 *
 * An object is marked when it carries the number of this collection, so no mark ever has to be cleared.
 */
#include <stdlib.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "data.h"
#include "tiering.h"
#include "wasm.h"

#define LEAST_WORTH_RETURNING (4 << 20)

static void set_mark(Heap *heap, Object *object) {
    object->mark = heap->epoch;
    if (object->page_offset) {
        Page *page = (Page *)((char *)object - object->page_offset);
        page->mark = heap->epoch;
        heap->live += page->cell_size;
    } else {
        heap->live += ((Large *)object - 1)->size;
    }
}

static bool grow_grey(Heap *heap) {
    size_t room = LARGER(256, 2 * heap->grey_room);
    Object **grey = realloc(heap->grey, room * sizeof *grey);
    if (!grey) return heap->grey_overflowed = true, false;
    heap->grey = grey;
    heap->grey_room = room;
    return true;
}

static inline void mark(Heap *heap, const void *pointer) {
    Object *object = (Object *)pointer;
    if (!object || object->mark == heap->epoch) return;
    set_mark(heap, object);
    if (object->kind > KIND_STRING && (heap->grey_count < heap->grey_room || grow_grey(heap)))
        heap->grey[heap->grey_count++] = object;
}

void mark_object(VM *vm, const void *object) { mark(&vm->heap, object); }

static inline void mark_value(Heap *heap, Value value) {
    if (is_object(value)) mark(heap, as_object(value));
}

static inline void mark_values(Heap *heap, const Value *values, size_t count) {
    for (size_t index = 0; index < count; index++) mark_value(heap, values[index]);
}

/* Items are either right after their owner or in a buffer. */
static inline void mark_items(Heap *heap, const void *after_owner, const Value *items, size_t count) {
    if (items != after_owner) set_mark(heap, (Object *)items - 1);
    mark_values(heap, items, count);
}

static void trace_code(VM *vm, Code *code) {
    Heap *heap = &vm->heap;
    mark_pinned(vm, code);
    Details *details = code->details;
    const void *parts[] = {code->name, details->image_keeper, details->globals, details->body_of};
    for (size_t index = 0; index < sizeof parts / sizeof *parts; index++) mark(heap, parts[index]);
    for (const Link *link = details->links; link < details->links + details->link_count; link++) {
        void *at = first_instruction(code) + link->position;
        if (link->kind == LINK_MEMBER_CACHE) {
            Way *ways = ((MemberCache *)at)->ways;
            for (Way *way = ways; way < ways + CACHE_WAYS && way->shape; way++) {
                mark(heap, way->shape);
                mark_value(heap, way->found);
            }
        } else if (link->kind == LINK_CALLEE_CACHE) {
            mark(heap, ((CalleeCache *)at)->code);
        } else {
            mark(heap, as_object(*(Value *)at));
        }
    }
}

static inline void trace(VM *vm, void *object) {
    Heap *heap = &vm->heap;
    switch (((Object *)object)->kind) {
    case KIND_LIST: {
        List *list = object;
        if (UNLIKELY(list->header.flags & LIST_IS_KEY)) mark_value(heap, *key_text_of(list));
        return mark_items(heap, list + 1, list->items, list->count);
    }
    case KIND_MAP: {
        Map *map = object;
        return mark_items(heap, map + 1, map->entries, 2 * (size_t)map->used);
    }
    case KIND_INSTANCE: {
        Instance *instance = object;
        mark(heap, instance->shape);
        return mark_items(heap, instance + 1, instance->fields, instance->shape->field_count);
    }
    case KIND_CLOSURE: {
        Closure *closure = object;
        mark(heap, closure->code);
        return mark_values(heap, closure->upvalues, closure->code->upvalue_count);
    }
    case KIND_BOX: return mark_value(heap, ((Box *)object)->value);
    case KIND_BOUND_METHOD: return mark_values(heap, &((BoundMethod *)object)->receiver, 2);
    case KIND_GLOBAL: {
        Global *global = object;
        mark(heap, global->name);
        return mark_value(heap, global->value);
    }
    case KIND_CLASS: {
        Class *class = object;
        mark(heap, class->shape), mark(heap, class->name), mark(heap, class->methods);
        return mark_value(heap, class->initializer);
    }
    case KIND_SHAPE: {
        Shape *shape = object;
        mark(heap, shape->owner), mark(heap, shape->parent), mark(heap, shape->last_name);
        mark(heap, shape->transitions);
        return mark(heap, shape->known);
    }
    case KIND_MODULE: {
        Module *module = object;
        mark(heap, module->name), mark(heap, module->globals);
        return mark_value(heap, module->body);
    }
    case KIND_DATUM: return mark(heap, ((Datum *)object)->text), mark_value(heap, ((Keyed *)object)->key);
    case KIND_CODE: return trace_code(vm, object);
    default: return trace_wasm(vm, object);
    }
}

/* The verifier's depth says where the stack ends. Placement leaves some slots below that unwritten, so they may hold
 * old values; clearing the rest at each collection is what keeps those from ever dangling. */
static void mark_fiber(VM *vm, Fiber *fiber) {
    Heap *heap = &vm->heap;
    heap->live += fiber->stack_bytes;
    if (fiber->is_wasm) return mark_wasm_frames(vm, fiber);
    bool is_running = fiber == vm->fiber;
    uint8_t *ip = is_running ? vm->state.ip : fiber->ip;
    Value *frame = is_running ? vm->state.fp : fiber->fp;
    Value *top = ip ? frame + position_of(ip)->depth : fiber->stack + fiber->pushed;
    mark_values(heap, fiber->stack, top - fiber->stack);
    memset(top, 0, (char *)fiber->stack + fiber->stack_bytes - (char *)top);
}

static void mark_table_alone(Heap *heap, Map *table) {
    if (!table) return;
    set_mark(heap, &table->header);
    mark_items(heap, table + 1, table->entries, 0);
}

/* A global that nobody has declared lasts only as long as code that names it. */
static void mark_declared_globals(Heap *heap, Map *table) {
    mark_table_alone(heap, table);
    if (table)
        EACH_ENTRY (entry, table)
            if (((Global *)as_object(entry[1]))->is_declared) mark_value(heap, entry[1]);
}

static void drop_unmarked(VM *vm, Map *table) {
    if (table)
        EACH_ENTRY (entry, table)
            if (!is_marked(vm, as_object(entry[1]))) map_remove(table, entry + 1);
}

static void mark_roots(VM *vm) {
    Heap *heap = &vm->heap;
    mark_table_alone(heap, vm->names), mark_table_alone(heap, vm->referents),
        mark_table_alone(heap, vm->host_functions);
    mark_declared_globals(heap, vm->globals);
    mark_declared_globals(heap, vm->granted);
    mark(heap, vm->prelude), mark(heap, vm->modules);
    mark_busy_entry_points(vm);
    mark_value(heap, vm->thrown);
    mark_values(heap, vm->held, vm->held_count);
    for (Visit *visit = vm->newest_visit; visit; visit = visit->older)
        if (visit != vm->visit) mark_value(heap, visit->thrown), mark_values(heap, visit->held, visit->held_count);
    for (size_t index = 0; index < vm->handle_room; index++)
        mark_value(heap, __atomic_load_n(&vm->handles[index], __ATOMIC_RELAXED));
    for (size_t index = 0; index < 256; index++) mark(heap, vm->state.characters[index]);
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next) mark_fiber(vm, fiber);
    if (vm->spare_fiber) mark_fiber(vm, vm->spare_fiber);
}

static void move_pages(Page **from, Page **if_marked, Page **otherwise, uint16_t epoch) {
    for (Page *page = *from, *next; page; page = next) {
        Page **to = page->mark == epoch ? if_marked : otherwise;
        next = page->next;
        page->next = *to;
        *to = page;
    }
    *from = NULL;
}

static void reclaim(VM *vm) {
    Heap *heap = &vm->heap;
    drop_unmarked(vm, vm->names), drop_unmarked(vm, vm->globals), drop_unmarked(vm, vm->granted);
    drop_unmarked(vm, vm->referents), drop_unmarked(vm, vm->host_functions);
    forget_unmarked_memories(vm);
    forget_unmarked_tables(vm);
    forget_unmarked_shapes(vm);
    memset(vm->literals, 0, sizeof vm->literals);
    vm->hooks->forget_unmarked(vm);
    retire_unmarked_entry_points(vm);
    for (Large *large = heap->large, *next; large; large = next) {
        next = large->next;
        if (!is_marked(vm, large + 1)) free_large(vm, large);
    }
    for (size_t words = 0; words < SIZE_CLASSES; words++)
        move_pages(&heap->swept[words], &heap->unswept[words], &heap->spare, heap->epoch);

    count_as_collected(heap, heap->live);
    Page **spare = &heap->spare;
    for (size_t kept = 0; *spare && kept < heap->allowance; kept += PAGE_BYTES) spare = &(*spare)->next;
    while (*spare) {
        Page *page = *spare;
        *spare = page->next;
        free_bytes(vm, page, PAGE_BYTES);
    }
}

/* malloc keeps freed pages that have live ones between them, and cannot always reuse them. A guest that is near its
 * limit could grow the process far past it that way. */
static void return_free_memory(VM *vm) {
    Heap *heap = &vm->heap;
    if (heap->resident - heap->bytes < (uint64_t)LARGER(vm->limits.memory / 4, LEAST_WORTH_RETURNING)) return;
    heap->resident = heap->bytes;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

bool collect(VM *vm) {
    if (vm->interrupted_visits) return true;
    Heap *heap = &vm->heap;
    heap->resident = LARGER(heap->resident, heap->bytes);
    uint16_t last_epoch = heap->epoch;
    heap->epoch += heap->epoch == UINT16_MAX ? 2 : 1; /* 0 is for new objects */
    heap->collections++;
    heap->live = 0;
    heap->grey_overflowed = false;
    mark_wasm_slots(vm, last_epoch); /* while it is still known which pages have been swept */
    for (size_t words = 0; words < SIZE_CLASSES; words++) {
        move_pages(&heap->unswept[words], &heap->swept[words], &heap->swept[words], 0);
        vm->state.free_cells[words] = NULL;
    }
    mark_roots(vm);
    while (heap->grey_count) trace(vm, heap->grey[--heap->grey_count]);
    free(heap->grey);
    heap->grey = NULL;
    heap->grey_room = 0;
    /* If marking could not finish, everything has to stay. */
    if (heap->grey_overflowed) return stop(vm, REFUSED_MEMORY), false;
    reclaim(vm);
    return_free_memory(vm);
    hold_back_reserve(vm);
    return check_clock(vm, false); /* collecting costs no fuel, but it does take time */
}
