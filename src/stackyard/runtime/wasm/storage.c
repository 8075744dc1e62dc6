/* Growing memories and tables, and the instructions that work on whole ranges of them. */
#include "wasm.h"

#define GROWTH_FUEL 1000 /* it takes a system call */

/* Only garbage might be in the way of an instruction's growth. Stop once to collect it, and then run that again. */
static bool must_collect_first(VM *vm, size_t bytes) {
    Fiber *fiber = vm->fiber;
    fiber->is_retrying = !fiber->is_retrying && !can_afford(vm, bytes);
    fiber->wants_collection |= fiber->is_retrying;
    return fiber->is_retrying;
}

static bool may_hold(const LinearMemory *memory, size_t more_pages) {
    return !is_outside(memory->header.size / WASM_PAGE, more_pages, memory->usable_pages);
}

Value grow_memory(VM *vm, LinearMemory *memory, size_t pages) {
    Heap *heap = &vm->heap;
    size_t old = memory->header.size, more = pages * WASM_PAGE;
    if (!pages) return old / WASM_PAGE;
    if (!may_hold(memory, pages) || !can_afford(vm, more) || !map_more_memory(memory, more)) return GROWTH_REFUSED;
    memory->header.size += more;
    heap->bytes += more, heap->allocated += more;
    heap->peak = LARGER(heap->peak, heap->bytes);
    return old / WASM_PAGE;
}

Value runtime_memory_grow(VM *vm, LinearMemory *memory, size_t pages) {
    if (may_hold(memory, pages) && must_collect_first(vm, pages * WASM_PAGE)) return stop(vm, NEEDS_ROOM);
    return pay(vm, GROWTH_FUEL) ? grow_memory(vm, memory, pages) : FAILED;
}

/* A memory's pages go with its owner's Python object, which a view may keep for longer. */
void forget_unmarked_memories(VM *vm) {
    for (LinearMemory **link = &vm->memories, *memory; (memory = *link);) {
        if (is_marked(vm, memory->owner)) {
            vm->heap.live += memory->header.size;
            link = &memory->next;
        } else {
            vm->heap.bytes -= memory->header.size;
            *link = memory->next;
        }
    }
}

/* For that many pending items. If they did not count, a full VM's snapshot would not fit within the same limit. */
bool reserve_routines(VM *vm, Table *table, size_t count) {
    if (!can_afford(vm, count * ROUTINE_SHARE)) return false;
    vm->heap.bytes += table->reserved = count * ROUTINE_SHARE;
    vm->heap.peak = LARGER(vm->heap.peak, vm->heap.bytes);
    table->next = vm->pending_tables, vm->pending_tables = table;
    return true;
}

void release_reserved(VM *vm, Table *table, size_t most_bytes) {
    size_t bytes = SMALLER(most_bytes, table->reserved);
    table->reserved -= bytes, vm->heap.bytes -= bytes;
}

void forget_unmarked_tables(VM *vm) {
    for (Table **link = &vm->pending_tables, *table; (table = *link);) {
        if (is_marked(vm, table)) {
            vm->heap.live += table->reserved;
            link = &table->next;
        } else {
            release_reserved(vm, table, SIZE_MAX);
            *link = table->next;
        }
    }
}

Variable *new_variable(VM *vm, bool holds_reference) {
    Variable *variable = allocate(vm, KIND_VARIABLE, sizeof *variable);
    if (!variable) return NULL;
    *variable = (Variable){.header = variable->header};
    variable->header.flags = holds_reference ? VARIABLE_HOLDS_REFERENCE : 0;
    return variable;
}

Table *new_table(VM *vm, size_t maximum) {
    Table *table = allocate(vm, KIND_TABLE, sizeof *table);
    if (table) *table = (Table){.header = table->header, .maximum = maximum};
    return table;
}

static size_t most_elements(const Table *table) { return SMALLER(table->maximum, LARGEST_TABLE); }

static size_t room_wanted(const Table *table, size_t count) {
    size_t size = table->size + count;
    return size <= table->room ? 0 : SMALLER(LARGER(size, table->room + table->room / 2), most_elements(table));
}

/* The table and the filler must be alive. */
Value grow_table(VM *vm, Table *table, Object *filler, size_t count) {
    size_t old = table->size, room = room_wanted(table, count);
    if (is_outside(old, count, most_elements(table))) return GROWTH_REFUSED;
    if (room) {
        Object *buffer = allocate(vm, KIND_BUFFER, sizeof *buffer + room * sizeof(Object *));
        if (!buffer) return lacks_memory(vm) ? (stop(vm, RUNNING), GROWTH_REFUSED) : FAILED;
        if (old) memcpy(buffer + 1, table->items, old * sizeof(Object *));
        table->items = (Object **)(buffer + 1);
        table->room = room;
    }
    while (table->size < old + count) table->items[table->size++] = filler;
    return old;
}

Value runtime_table_grow(VM *vm, Table *table, Object *filler, size_t count) {
    if (is_outside(table->size, count, most_elements(table))) return GROWTH_REFUSED;
    if (must_collect_first(vm, room_wanted(table, count) * sizeof(Object *))) return stop(vm, NEEDS_ROOM);
    Value old = grow_table(vm, table, filler, count);
    return old == GROWTH_REFUSED || (old != FAILED && pay(vm, count)) ? old : FAILED;
}

Value runtime_table_fill(VM *vm, Table *table, size_t start, Object *filler, size_t count) {
    if (is_outside(start, count, table->size)) return runtime_trap(vm, TRAP_OUTSIDE_TABLE);
    if (!pay(vm, count)) return FAILED;
    for (size_t index = start; index < start + count; index++) table->items[index] = filler;
    return NIL;
}

Value runtime_memory_fill(VM *vm, Memory *memory, size_t start, size_t byte, size_t count) {
    if (is_outside(start, count, memory->size)) return runtime_trap(vm, TRAP_OUTSIDE_MEMORY);
    for (size_t piece; (piece = SMALLER(count, LARGEST_PIECE)); start += piece, count -= piece) {
        if (!pay(vm, piece / BYTES_PER_FUEL)) return FAILED;
        memset(memory->base + start, byte, piece);
    }
    return NIL;
}

/* From whichever end keeps an overlap from being overwritten before it is read. */
Value move_bytes(VM *vm, void *target, const void *source, size_t bytes) {
    for (size_t done = 0, piece; (piece = SMALLER(bytes - done, LARGEST_PIECE)); done += piece) {
        if (!pay(vm, piece / BYTES_PER_FUEL)) return FAILED;
        size_t at = target < source ? done : bytes - done - piece;
        memmove((char *)target + at, (const char *)source + at, piece);
    }
    return NIL;
}

Value runtime_memory_copy(VM *vm, Memory *target, Memory *source, size_t to, size_t from, size_t count) {
    if (is_outside(to, count, target->size) || is_outside(from, count, source->size))
        return runtime_trap(vm, TRAP_OUTSIDE_MEMORY);
    return move_bytes(vm, target->base + to, source->base + from, count);
}

Value runtime_memory_init(VM *vm, Memory *target, Segment *source, size_t to, size_t from, size_t count) {
    return runtime_memory_copy(vm, target, &(Memory){source->content, source->size}, to, from, count);
}

Value runtime_table_copy(VM *vm, Table *target, Table *source, size_t to, size_t from, size_t count) {
    if (is_outside(to, count, target->size) || is_outside(from, count, source->size))
        return runtime_trap(vm, TRAP_OUTSIDE_TABLE);
    return count ? move_bytes(vm, target->items + to, source->items + from, count * sizeof(Object *)) : NIL;
}
