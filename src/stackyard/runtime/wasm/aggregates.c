/* Making types, structs, arrays and exceptions, and the instructions that work on ranges of arrays. */
#include "wasm.h"

#define LARGEST_ARRAY ((size_t)1 << 31) /* in bytes */

/* The parent must be alive. */
DefinedType *new_defined_type(VM *vm, DefinedType *parent, size_t size, const void *offsets, size_t reference_count) {
    size_t depth = parent ? parent->depth + 1 : 0, offset_bytes = reference_count * sizeof(uint32_t);
    DefinedType *type = allocate(vm, KIND_DEFINED_TYPE, sizeof *type + (depth + 1) * sizeof type + offset_bytes);
    if (!type) return NULL;
    *type = (DefinedType){.header = type->header, .size = size, .reference_count = reference_count, .depth = depth};
    if (parent) memcpy(type->lineage, parent->lineage, depth * sizeof type);
    type->lineage[depth] = type;
    memcpy(reference_offsets(type), offsets, offset_bytes);
    return type;
}

/* A collection in the middle of an instruction keeps every instance. That will do until memory runs out; then the run
 * stops once for a full one, and the instruction runs again. */
static Aggregate *allocate_in_instruction(VM *vm, DefinedType *type, unsigned kind, size_t size) {
    Fiber *fiber = vm->fiber;
    bool wanted_collection = fiber->wants_collection;
    Aggregate *aggregate = allocate(vm, kind, size);
    if (aggregate) aggregate->heap_type = type;
    fiber->is_retrying = !aggregate && vm->state.status == OUT_OF_MEMORY && !fiber->is_retrying;
    fiber->wants_collection = wanted_collection || fiber->is_retrying;
    if (fiber->is_retrying) stop(vm, NEEDS_ROOM);
    return aggregate;
}

Value runtime_new_struct(VM *vm, DefinedType *type, size_t kind) {
    size_t size = sizeof(Aggregate) + type->size;
    Aggregate *aggregate = allocate_in_instruction(vm, type, kind, size);
    if (!aggregate) return FAILED;
    memset(aggregate + 1, 0, type->size);
    return size <= LARGEST_CELL || pay(vm, size / BYTES_PER_FUEL) ? (uintptr_t)aggregate : FAILED;
}

Value runtime_throw_exception(VM *vm, Aggregate *exception) { return runtime_throw(vm, from_object(exception)); }

/* ---- Arrays */

/* Its length stays 0 until it has been filled, which may fail. */
static TypedArray *start_array(VM *vm, DefinedType *type, size_t length) {
    size_t bytes = length * type->size;
    if (bytes > (uint64_t)vm->limits.memory) return stop(vm, OUT_OF_MEMORY), NULL;
    if (bytes > LARGEST_ARRAY) return runtime_trap(vm, TRAP_ARRAY_TOO_LARGE), NULL;
    TypedArray *array = (TypedArray *)allocate_in_instruction(vm, type, KIND_ARRAY, sizeof *array + bytes);
    if (array) array->length = 0;
    return array;
}

static Value finish_array(TypedArray *array, size_t length, Value filled) {
    if (filled == FAILED) return FAILED;
    array->length = length;
    return (uintptr_t)array;
}

/* What has been written is copied after itself, so each round doubles it. */
static Value fill(VM *vm, uint8_t *start, size_t size, uint64_t low, uint64_t high, size_t count) {
    for (size_t left = count * size, piece; (piece = SMALLER(left, LARGEST_PIECE)); start += piece, left -= piece) {
        if (!pay(vm, piece / BYTES_PER_FUEL)) return FAILED;
        if (size == 1 || !(low | high)) {
            memset(start, (uint8_t)low, piece);
            continue;
        }
        memcpy(start, (uint64_t[]){low, high}, size);
        for (size_t done = size; done < piece; done *= 2) memcpy(start + done, start, SMALLER(done, piece - done));
    }
    return NIL;
}

Value runtime_new_array(VM *vm, DefinedType *type, uint64_t low, uint64_t high, size_t length) {
    TypedArray *array = start_array(vm, type, length);
    return array ? finish_array(array, length, fill(vm, array->elements, type->size, low, high, length)) : FAILED;
}

static Value new_copy(VM *vm, DefinedType *type, const void *source, size_t length) {
    TypedArray *array = start_array(vm, type, length);
    return array ? finish_array(array, length, move_bytes(vm, array->elements, source, length * type->size)) : FAILED;
}

Value runtime_new_array_of_data(VM *vm, DefinedType *type, Segment *source, size_t from, size_t length) {
    if (is_outside(from, length * type->size, source->size)) return runtime_trap(vm, TRAP_OUTSIDE_MEMORY);
    return new_copy(vm, type, source->content + from, length);
}

Value runtime_new_array_of_elements(VM *vm, DefinedType *type, Table *source, size_t from, size_t length) {
    if (is_outside(from, length, source->size)) return runtime_trap(vm, TRAP_OUTSIDE_TABLE);
    return new_copy(vm, type, length ? source->items + from : NULL, length);
}

static size_t element_size(const TypedArray *array) { return array->header.heap_type->size; }
static uint8_t *element_at(TypedArray *array, size_t index) { return array->elements + index * element_size(array); }

Value runtime_array_fill(VM *vm, TypedArray *array, size_t start, uint64_t low, uint64_t high, size_t count) {
    if (is_outside(start, count, array->length)) return runtime_trap(vm, TRAP_OUTSIDE_ARRAY);
    return fill(vm, element_at(array, start), element_size(array), low, high, count);
}

Value runtime_array_copy(VM *vm, TypedArray *target, TypedArray *source, size_t to, size_t from, size_t count) {
    if (is_outside(to, count, target->length) || is_outside(from, count, source->length))
        return runtime_trap(vm, TRAP_OUTSIDE_ARRAY);
    return move_bytes(vm, element_at(target, to), element_at(source, from), count * element_size(target));
}

Value runtime_array_init_data(VM *vm, TypedArray *target, Segment *source, size_t to, size_t from, size_t count) {
    if (is_outside(to, count, target->length)) return runtime_trap(vm, TRAP_OUTSIDE_ARRAY);
    if (is_outside(from, count * element_size(target), source->size)) return runtime_trap(vm, TRAP_OUTSIDE_MEMORY);
    return move_bytes(vm, element_at(target, to), source->content + from, count * element_size(target));
}

Value runtime_array_init_elements(VM *vm, TypedArray *target, Table *source, size_t to, size_t from, size_t count) {
    if (is_outside(to, count, target->length)) return runtime_trap(vm, TRAP_OUTSIDE_ARRAY);
    if (is_outside(from, count, source->size)) return runtime_trap(vm, TRAP_OUTSIDE_TABLE);
    return count ? move_bytes(vm, element_at(target, to), source->items + from, count * sizeof(Object *)) : NIL;
}
