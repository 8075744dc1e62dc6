/* Built-ins for lists and maps. */
#include <math.h>

#include "library.h"

#define MOST_FLATTENED 30000000

BUILTIN(range) {
    Value start = count > 1 ? arguments[0] : from_number(0), step = count > 2 ? arguments[2] : from_number(1);
    Value rounds = runtime_count_range(vm, start, arguments[count > 1], step);
    if (rounds == FAILED) return FAILED;
    size_t length = SMALLER(as_number(rounds), EXACT);
    List *list = new_list(vm, length);
    if (!list || !pay(vm, length)) return FAILED;
    for (double item = as_number(start); list->count < length; item += as_number(step))
        list->items[list->count++] = from_number(item);
    return from_list(list);
}

BUILTIN(push) { return list_push(vm, as_list(arguments[0]), arguments[1]) ? NIL : FAILED; }

BUILTIN(pop) {
    List *list = as_list(arguments[0]);
    return list->count ? list->items[--list->count] : fail(vm, "cannot pop from an empty list");
}

BUILTIN(insert) {
    List *list = as_list(arguments[0]);
    size_t at = list->count;
    if (as_number(arguments[1]) != at && !resolve_index(vm, arguments[0], arguments[1], list->count, &at))
        return FAILED;
    size_t moved = list->count - at;
    if (!pay(vm, moved / 4) || !list_push(vm, list, NIL)) return FAILED;
    memmove(list->items + at + 1, list->items + at, moved * sizeof(Value));
    list->items[at] = arguments[2];
    return NIL;
}

static Value remove_key(VM *vm, Value map, Value key) {
    Value wanted = as_key_of(vm, as_map(map), key), admitted = wanted == FAILED ? FAILED : admit_key(vm, wanted);
    if (admitted == FAILED) return FAILED;
    Value *found = map_find(vm, as_map(map), admitted);
    if (!found) return refuse_key(vm, map, is_number(key) ? admitted : key);
    Value removed = *found;
    map_remove(as_map(map), found);
    return removed;
}

BUILTIN(remove) {
    if (is_map(arguments[0])) return remove_key(vm, arguments[0], arguments[1]);
    List *list = as_list(arguments[0]);
    size_t at;
    if (!resolve_index(vm, arguments[0], arguments[1], list->count, &at) || !pay(vm, (list->count - at) / 4))
        return FAILED;
    Value removed = list->items[at];
    memmove(list->items + at, list->items + at + 1, (--list->count - at) * sizeof(Value));
    return removed;
}

BUILTIN(slice) {
    Value source = string_inside(arguments[0]);
    size_t length = is_list(source) ? as_list(source)->count : as_string(source)->length, bounds[] = {0, length};
    for (size_t index = 1; index < count; index++) {
        double bound = as_number(arguments[index]);
        if (bound != floor(bound))
            return fail(vm, "the bounds of a slice must be whole numbers, but got %V", arguments[index]);
        bounds[index - 1] = bound < 0 ? LARGER(bound + length, 0) : SMALLER(bound, length);
    }
    size_t start = bounds[0], end = LARGER(bounds[1], start);
    if (source != arguments[0]) return new_bytes(vm, substring(vm, as_string(source), start, end));
    if (is_string(source)) return from_string(substring(vm, as_string(source), start, end));
    return pay(vm, end - start) ? from_list(list_from(vm, as_list(source)->items + start, end - start)) : FAILED;
}

static Value column(VM *vm, Map *map, size_t which) {
    List *list = pay(vm, map->used) ? new_list(vm, map->count) : NULL;
    if (list)
        EACH_ENTRY (entry, map) list->items[list->count++] = entry[which];
    return from_list(list);
}

BUILTIN(keys) { return column(vm, as_map(arguments[0]), 0); }
BUILTIN(values) { return column(vm, as_map(arguments[0]), 1); }

BUILTIN(get) {
    Value otherwise = count > 2 ? arguments[2] : NIL;
    if (is_list(arguments[0])) {
        double index = as_number(rounded(arguments[1])), length = as_list(arguments[0])->count;
        return index < -length || index >= length ? otherwise : runtime_get_index(vm, arguments[0], arguments[1]);
    }
    Value found = runtime_find_key(vm, as_map(arguments[0]), arguments[1]);
    return found == UNDEFINED ? otherwise : found;
}

BUILTIN(_add_to_group) {
    Map *groups = as_map(arguments[0]);
    Value key = hold(vm, is_list(arguments[1]) ? as_list_key(vm, arguments[1]) : arguments[1]);
    if (key == FAILED) return FAILED;
    if (is_list(key) && key == arguments[1])
        return fail(vm, "group_by cannot go by %V: it takes a short list of text, numbers, dates, bools and nil", key);
    Value admitted = admit_key(vm, key);
    if (admitted == FAILED) return FAILED;
    Value *group = map_find(vm, groups, admitted);
    if (group) return runtime_append(vm, *group, arguments[2]);
    Value started = may_have_key(vm, groups, key) ? from_list(list_from(vm, arguments + 2, 1)) : FAILED;
    return started != FAILED && map_set_admitted(vm, groups, key, admitted, started) ? NIL : FAILED;
}

BUILTIN(reverse) {
    if (is_list(arguments[0])) {
        List *list = as_list(arguments[0]), *reversed = pay(vm, list->count) ? new_list(vm, list->count) : NULL;
        for (size_t index = list->count; reversed && index-- > 0;)
            reversed->items[reversed->count++] = list->items[index];
        return from_list(reversed);
    }
    String *string = as_string(arguments[0]);
    Text text;
    text_open(&text, vm);
    for (size_t index = string->length; index-- > 0 && !(text.has_failed = text.has_failed || !pay(vm, 1));)
        text_add_character(&text, character_at(string, index));
    return text_finish(&text);
}

/* From the first item that is not a double. Python may run, so the list is looked at afresh for each. */
static Value sum_data(VM *vm, List *list, size_t start, Value so_far) {
    Value *total = &vm->held[vm->held_count];
    hold(vm, so_far);
    for (size_t index = start; index < list->count && *total != FAILED; index++) {
        Value item = list->items[index];
        if (!index && datum_type(item) == DURATION) *total = item;
        else if (is_number(item) && is_number(*total)) *total = from_number(as_number(*total) + as_number(item));
        else if (is_any_number(item) || datum_type(item) == DURATION) *total = runtime_operate(vm, '+', *total, item);
        else return fail(vm, "sum needs numbers, but item %d is %T", (int64_t)index, item);
    }
    return *total;
}

BUILTIN(sum) {
    List *list = as_list(arguments[0]);
    double total = 0;
    if (!pay(vm, list->count)) return FAILED;
    for (size_t index = 0; index < list->count; index++) {
        if (!is_number(list->items[index])) return sum_data(vm, list, index, from_number(total));
        total += as_number(list->items[index]);
    }
    return from_number(total);
}

BUILTIN(contains) { return runtime_contains(vm, arguments[1], arguments[0]); }

/* Adds the leaves to `flat`, or only counts if that is null. Lists count too, since empty ones take time. */
static bool add_leaves(VM *vm, const List *list, List *flat, size_t *count, size_t depth) {
    if (!can_nest(vm, depth, "to flatten, or holds itself") || !pay(vm, 4 + list->count)) return false;
    if ((*count += list->count) > MOST_FLATTENED)
        return fail(vm, "flatten would have to visit more than %d items", (int64_t)MOST_FLATTENED), false;
    for (size_t index = 0; index < list->count; index++) {
        Value item = list->items[index];
        if (is_list(item) ? !add_leaves(vm, as_list(item), flat, count, depth + 1) : flat && !list_push(vm, flat, item))
            return false;
    }
    return true;
}

BUILTIN(flatten) {
    if (!add_leaves(vm, as_list(arguments[0]), NULL, &(size_t){0}, 0)) return FAILED;
    Value flat = hold(vm, from_list(new_list(vm, 0)));
    return flat != FAILED && add_leaves(vm, as_list(arguments[0]), as_list(flat), &(size_t){0}, 0) ? flat : FAILED;
}

/* The compiler has just made the target, but a listing could pass anything. */
Value runtime_append(VM *vm, Value list, Value item) {
    if (!is_list(list)) return fail(vm, "cannot append to %T", list);
    return list_push(vm, as_list(list), item) ? NIL : FAILED;
}

Value runtime_spread(VM *vm, Value target, Value source) {
    if (is_list(target) && is_string(source)) {
        for (size_t index = 0; index < as_string(source)->length; index++) {
            Value character = from_string(substring(vm, as_string(source), index, index + 1));
            if (character == FAILED || !list_push(vm, as_list(target), character)) return FAILED;
        }
        return target;
    }
    if (tag_of(target) != tag_of(source) || !(is_list(target) || is_map(target)))
        return fail(vm, "cannot spread %T into %T", source, target);
    if (is_list(target)) {
        List *list = as_list(target);
        size_t count = as_list(source)->count, total = list->count + count;
        if (!pay(vm, count) ||
            (total > list->room && !list_reserve(vm, list, LARGER(total, list->count + list->count / 2))))
            return FAILED;
        memcpy(list->items + list->count, as_list(source)->items, count * sizeof(Value));
        return list->count = total, target;
    }
    if (!pay(vm, 4 * (size_t)as_map(source)->used)) return FAILED;
    EACH_ENTRY (entry, as_map(source)) {
        Value key = admit_key(vm, entry[0]);
        if (key == FAILED || !map_set_admitted(vm, as_map(target), entry[0], key, entry[1])) return FAILED;
    }
    return target;
}
