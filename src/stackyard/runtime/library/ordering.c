/* Built-ins that order values. */
#include "library.h"

static bool check_orderable(VM *vm, const char *name, const Value *items, size_t count) {
    for (size_t index = 0; index < count; index++) {
        Value first = items[0], item = items[index];
        if (is_number(item) && is_number(first)) continue;
        if (!is_number(item) && !is_string(item) && !is_datum(item)) {
            if (is_in_lox(vm)) return fail(vm, "%s needs numbers or strings, but got %T", name, item), false;
            if (!is_list(item)) return fail(vm, "%s needs values with an order, not %T", name, item), false;
            if (is_list(first)) continue;
        }
        if (can_order(first, item)) continue;
        if (datum_type(first) == DATETIME && datum_type(item) == DATETIME)
            return runtime_refuse_operands(vm, '<', first, item), false;
        return fail(vm, "%s cannot compare %T with %T", name, first, item), false;
    }
    return true;
}

/* TRUE, FALSE or FAILED. */
static inline Value is_less(VM *vm, Value a, Value b) {
    if (is_number(a) && is_number(b)) return from_bool(as_number(a) < as_number(b));
    Value order = runtime_order(vm, '<', a, b);
    return order == FAILED ? FAILED : from_bool(as_number(order) < 0);
}

/* The index of the first that is least, or greatest. */
static Value best_index(VM *vm, const char *name, const Value *items, size_t count, bool is_greatest) {
    if (!count) return fail(vm, "%s of an empty list has no value", name);
    if (!check_orderable(vm, name, items, count)) return FAILED;
    size_t best = 0;
    for (size_t index = 1; index < count; index++) {
        Value is_better = is_greatest ? is_less(vm, items[best], items[index]) : is_less(vm, items[index], items[best]);
        if (is_better == FAILED) return FAILED;
        if (is_better == TRUE) best = index;
    }
    return from_number(best);
}

static Value extreme(VM *vm, const char *name, Value *items, size_t count, bool is_greatest) {
    if (count == 1 && is_list(items[0])) { /* arguments cost nothing more, as in the inline version */
        count = as_list(items[0])->count, items = as_list(items[0])->items;
        if (!pay(vm, count)) return FAILED;
    }
    Value best = best_index(vm, name, items, count, is_greatest);
    return best == FAILED ? FAILED : items[(size_t)as_number(best)];
}

BUILTIN(min) { return extreme(vm, "min", arguments, count, false); }
BUILTIN(max) { return extreme(vm, "max", arguments, count, true); }

BUILTIN(_best_by) {
    List *items = as_list(arguments[1]), *keys = as_list(arguments[2]);
    bool is_greatest = is_named(as_string(arguments[0]), "max_by");
    if (keys->count != items->count) return fail(vm, "the list changed length while it was being searched");
    if (!pay(vm, keys->count)) return FAILED;
    Value best = best_index(vm, is_greatest ? "max_by" : "min_by", keys->items, keys->count, is_greatest);
    return best == FAILED ? FAILED : items->items[(size_t)as_number(best)];
}

typedef struct {
    Value *keys, *items;
} Columns;

static bool merge(VM *vm, Columns from, Columns to, size_t start, size_t middle, size_t end, bool descends) {
    if (!pay(vm, 2 * (end - start))) return false;
    for (size_t left = start, right = middle, at = start; at < end; at++) {
        bool has_both = left < middle && right < end;
        Value right_is_first = !has_both  ? from_bool(left == middle)
                               : descends ? is_less(vm, from.keys[left], from.keys[right])
                                          : is_less(vm, from.keys[right], from.keys[left]);
        if (right_is_first == FAILED) return false;
        size_t taken = right_is_first == TRUE ? right++ : left++;
        to.keys[at] = from.keys[taken];
        to.items[at] = from.items[taken];
    }
    return true;
}

/* A stable merge sort of a copy of the first list by the second, which may be the same list. */
BUILTIN(_sort_by) {
    Value descending = count > 2 && arguments[2] != NIL ? arguments[2] : FALSE;
    if (!is_bool(descending)) return fail(vm, "argument 3 of sort must be a bool, but got %T", descending);
    List *items = as_list(arguments[0]), *keys = as_list(arguments[1]), *copies[4];
    size_t length = items->count, columns = items == keys ? 2 : 4;
    if (keys->count != length) return fail(vm, "the list changed length while it was being sorted");
    if (!pay(vm, length) || !check_orderable(vm, "sort", keys->items, length)) return FAILED;
    for (size_t index = 0; index < columns; index++)
        if (hold(vm, from_list(copies[index] = list_from(vm, (index < 2 ? items : keys)->items, length))) == FAILED)
            return FAILED;
    size_t side = 0;
    for (size_t width = 1; width < length; width *= 2, side = !side) {
        Columns from = {copies[columns - 2 + side]->items, copies[side]->items};
        Columns to = {copies[columns - 2 + !side]->items, copies[!side]->items};
        for (size_t start = 0; start < length; start += 2 * width)
            if (!merge(vm, from, to, start, SMALLER(start + width, length), SMALLER(start + 2 * width, length),
                       descending == TRUE))
                return FAILED;
    }
    return from_list(copies[side]);
}
