/* `[]`, `in` and `for` on any container, for the cases that generated code leaves out. */
#include <math.h>

#include "data.h"

__attribute__((cold)) Value refuse_key(VM *vm, Value map, Value key) {
    fail(vm, "the map has no key %V", key);
    return is_string(key) ? advise(vm, map, key) : FAILED;
}

Value runtime_get_index(VM *vm, Value container, Value index) {
    size_t position;
    if (is_map(container)) {
        Value key = as_key_of(vm, as_map(container), index);
        if (key == FAILED || (key = admit_key(vm, key)) == FAILED) return FAILED;
        Value *found = map_find(vm, as_map(container), key);
        return found ? *found : refuse_key(vm, container, index);
    }
    if (is_list(container)) {
        List *list = as_list(container);
        return resolve_index(vm, container, index, list->count, &position) ? list->items[position] : FAILED;
    }
    if (!is_string(string_inside(container))) return fail(vm, "cannot index %T", container);
    String *string = as_string(string_inside(container));
    if (!resolve_index(vm, container, index, string->length, &position)) return FAILED;
    if (!is_string(container)) return from_number(string->characters[position]);
    return from_string(character_string(vm, character_at(string, position)));
}

/* Nil is said to have it, so that reading it fails. */
Value runtime_has_item(VM *vm, Value container, Value index) {
    if (is_map(container)) return runtime_contains(vm, index, container);
    Value sequence = string_inside(container);
    double length = is_list(sequence)     ? as_list(sequence)->count
                    : is_string(sequence) ? as_string(sequence)->length
                                          : 0;
    double number = as_number(index);
    return from_bool(container == NIL || (is_whole(number) && number >= -length && number < length));
}

Value runtime_set_index(VM *vm, Value container, Value index, Value value) {
    size_t position;
    if (is_map(container)) {
        if ((index = as_key_of(vm, as_map(container), index)) == FAILED) return FAILED;
        Value key = admit_key(vm, index);
        return key != FAILED && map_set_admitted(vm, as_map(container), index, key, value) ? NIL : FAILED;
    }
    if (is_string(container)) return fail(vm, "cannot assign into a string: strings are immutable");
    if (datum_type(container) == BYTES) return fail(vm, "cannot assign into bytes, which are immutable");
    if (!is_list(container)) return fail(vm, "cannot index %T", container);
    if (!resolve_index(vm, container, index, as_list(container)->count, &position)) return FAILED;
    as_list(container)->items[position] = value;
    return NIL;
}

__attribute__((noinline)) static Value bytes_contain(VM *vm, Value item, Value bytes) {
    double byte = as_number(item);
    if (datum_type(item) == BYTES) item = string_inside(item);
    else if (is_whole(byte) && byte >= 0 && byte < 256) item = from_string(character_string(vm, byte));
    else return fail(vm, "'in' can only look for bytes or a number from 0 to 255 in bytes, but got %V", item);
    return item == FAILED ? FAILED : runtime_contains(vm, item, string_inside(bytes));
}

Value runtime_contains(VM *vm, Value item, Value container) {
    if (is_map(container)) {
        Value key = as_key_of(vm, as_map(container), item);
        if (key == FAILED || !can_be_key(key)) return key == FAILED ? FAILED : FALSE;
        key = is_datum(key) ? key_of_datum(vm, key) : admit_key(vm, key);
        if (key == FAILED) return FAILED;
        if (map_find(vm, as_map(container), key)) return TRUE;
        return may_have_key(vm, as_map(container), item) ? FALSE : FAILED;
    }
    if (is_list(container)) {
        Value index = find_item(vm, as_list(container), item);
        return index == FAILED ? FAILED : from_bool(as_number(index) >= 0);
    }
    if (datum_type(container) == BYTES) return bytes_contain(vm, item, container);
    if (!is_string(container))
        return fail(vm, "'in' needs a list, a map or a string on its right, but got %T", container);
    if (!is_string(item)) return fail(vm, "'in' can only look for a string in a string, but got %T", item);
    if (UNLIKELY(is_address(as_string(item)) || is_address(as_string(container)))) {
        Value is_within = network_contains(vm, as_string(item), as_string(container));
        if (is_within != UNDEFINED) return is_within;
    }
    size_t found;
    return find_string(vm, as_string(container), 0, as_string(item), &found) ? from_bool(found != NOT_FOUND) : FAILED;
}

/* Of the values that `for` cannot walk as they are, only bytes have a stand-in. */
Value runtime_walkable(VM *vm, Value value) {
    if (datum_type(value) != BYTES) return runtime_refuse_iteration(vm, value);
    String *bytes = as_datum(value)->text;
    List *list = pay(vm, bytes->length) ? new_list(vm, bytes->length) : NULL;
    for (; list && list->count < bytes->length; list->count++)
        list->items[list->count] = from_number(bytes->characters[list->count]);
    return from_list(list);
}

/* The first index from `cursor` on at which a map has a key, or nil. */
Value runtime_next_position(VM *vm, Value source, Value cursor) {
    if (!is_map(source)) return runtime_refuse_iteration(vm, source);
    if (!is_whole(as_number(cursor)) || as_number(cursor) < 0) return NIL;
    size_t start = as_number(cursor), position = start;
    Map *map = as_map(source);
    while (position < map->used && map->entries[2 * position] == UNDEFINED) position++;
    if (!pay(vm, position - start)) return FAILED;
    return position < map->used ? from_number(position) : NIL;
}

Value runtime_count_range(VM *vm, Value start, Value stop, Value step) {
    Value bounds[] = {start, stop, step};
    for (size_t index = 0; index < 3; index++)
        if (!is_number(bounds[index])) return fail(vm, "range needs numbers, but got %T", bounds[index]);
    if (as_number(step) == 0) return fail(vm, "the step of a range cannot be 0");
    double rounds = ceil((as_number(stop) - as_number(start)) / as_number(step));
    return from_number(rounds > 0 ? rounds : 0);
}
