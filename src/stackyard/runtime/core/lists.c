/* Making and growing lists. */
#include "data.h"

#define MOST_INLINE_ITEMS ((LARGEST_CELL - sizeof(List)) / sizeof(Value))

static bool is_too_long(VM *vm, size_t count) {
    if (count <= LONGEST_LIST) return false;
    if (count > (uint64_t)vm->limits.memory / sizeof(Value)) stop(vm, OUT_OF_MEMORY);
    else fail(vm, "a list cannot have more than %d items", (int64_t)LONGEST_LIST);
    return true;
}

List *new_list(VM *vm, size_t room) {
    size_t inline_room = room <= MOST_INLINE_ITEMS ? room : 0;
    List *list = allocate(vm, KIND_LIST, sizeof(List) + inline_room * sizeof(Value));
    if (!list) return NULL;
    list->header.flags = 0;
    list->items = (Value *)(list + 1);
    list->count = 0;
    list->room = inline_room;
    hold(vm, from_list(list));
    bool has_room = list_reserve(vm, list, room);
    vm->held_count--;
    return has_room ? list : NULL;
}

List *list_from(VM *vm, const Value *items, size_t count) {
    List *list = new_list(vm, count);
    if (!list) return NULL;
    memcpy(list->items, items, count * sizeof(Value));
    list->count = count;
    return list;
}

bool list_reserve(VM *vm, List *list, size_t room) {
    if (room <= list->room) return true;
    if (is_too_long(vm, room)) return false;
    bool is_buffer = list->items != (Value *)(list + 1);
    Value *items = grow_buffer(vm, list->items, is_buffer, list->count * sizeof(Value), room * sizeof(Value));
    if (!items) return false;
    list->items = items;
    list->room = room;
    return true;
}

bool list_push_slowly(VM *vm, List *list, Value item) {
    size_t count = list->count;
    size_t room = count < 7 ? 7 : count < 4096 ? 2 * count + 1 : count + count / 2;
    hold(vm, item);
    bool has_room = list_reserve(vm, list, count < LONGEST_LIST ? SMALLER(room, LONGEST_LIST) : room);
    vm->held_count--;
    return has_room && list_push(vm, list, item);
}

/* Negative indices count from the end. */
bool resolve_index(VM *vm, Value container, Value index, size_t length, size_t *position) {
    double number = as_number(rounded(index));
    if (!is_number(rounded(index))) return fail(vm, "%T index must be a number, but got %T", container, index), false;
    if (number < -(double)length || number >= (double)length)
        return fail(vm, "index %V is out of range for %T of length %d", index, container, (int64_t)length), false;
    if (!is_whole(number)) return fail(vm, "%T index must be a whole number, but got %V", container, index), false;
    *position = number < 0 ? number + length : number;
    return true;
}

Value runtime_list(VM *vm, Value *items, size_t count) { return from_list(list_from(vm, items, count)); }
