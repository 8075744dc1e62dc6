/* `==` by content, without recursion, for values of any depth and with any sharing or cycles. */
#include "data.h"

/* After this many pairs of containers, start remembering which have been taken as equal. That is what makes shared
 * structure take linear time and cycles come to an end, but it is not worth its cost for small values. */
#define PAIRS_BEFORE_REMEMBERING 200

typedef struct {
    VM *vm;
    Value *pending; /* a held list of the pairs still to compare, or nil */
    Value *merged;  /* a held map, or nil: a union-find forest of containers */
} Comparison;

static Value *find_root(Comparison *comparison, Value *container) {
    Map *merged = as_map(*comparison->merged);
    Value *root = container;
    for (Value *parent; (parent = map_find(comparison->vm, merged, *root));) root = parent;
    for (Value at = *container, top = *root; at != top;) {
        Value *parent = map_find(comparison->vm, merged, at);
        at = *parent;
        *parent = top;
    }
    return root;
}

/* TRUE if the two are already taken as equal; otherwise they are from now on. */
static Value merge(Comparison *comparison, Value a, Value b) {
    VM *vm = comparison->vm;
    if (!pay(vm, 16)) return FAILED;
    if (*comparison->merged == NIL) *comparison->merged = from_map(new_map(vm, 0));
    if (*comparison->merged == FAILED) return FAILED;
    a = *find_root(comparison, &a);
    b = *find_root(comparison, &b);
    if (a == b) return TRUE;
    return map_set(vm, as_map(*comparison->merged), a, b) ? FALSE : FAILED;
}

static inline bool are_distinct_containers(Value a, Value b) {
    return a != b && tag_of(a) == tag_of(b) && (is_list(a) || is_map(a));
}

/* Such as 2026-03-01 and 1/3/2026, with anything after that. */
static bool spells_a_date(const String *text) {
    size_t at = 0;
    for (int part = 0; part < 3; part++) {
        if (part && !(at < text->length && find_ascii("-/.", character_at(text, at++)))) return false;
        size_t start = at;
        while (at < text->length && at - start < 4 && character_at(text, at) - '0' < 10) at++;
        if (at == start) return false;
    }
    return true;
}

static bool is_date_or_datetime(Value value) { return datum_type(value) == DATE || datum_type(value) == DATETIME; }

bool may_be_equal(VM *vm, Value left, Value right) {
    if (!vm->is_for_expression || can_order(left, right)) return true;
    Value time = is_date_or_datetime(left) ? left : right, other = time == left ? right : left;
    if (!is_date_or_datetime(time)) return true;
    if (is_string(other) && spells_a_date(as_string(other)))
        fail(vm, "%T never equals text such as %V; compare two dates, as in date(a) == date(b)", time, other);
    else if (is_date_or_datetime(other) && datum_type(time) != datum_type(other))
        fail(vm, "%T never equals %T; compare two dates, as in date(a) == date(b)", left, right);
    else if (is_date_or_datetime(other)) runtime_refuse_operands(vm, SYMBOL('=', '='), left, right);
    return vm->state.status == RUNNING;
}

static Value data_equal(VM *vm, Value a, Value b) {
    if (!can_order(a, b)) return may_be_equal(vm, a, b) ? FALSE : FAILED;
    Value order = runtime_order_data(vm, '=', a, b);
    return order == FAILED ? FAILED : from_bool(as_number(order) == 0);
}

static inline Value scalars_equal(VM *vm, Value a, Value b) {
    if (is_number(a) && is_number(b)) return from_bool(as_number(a) == as_number(b));
    if (!is_string(a) || !is_string(b)) return is_datum(a) || is_datum(b) ? data_equal(vm, a, b) : from_bool(a == b);
    if (as_string(a)->length != as_string(b)->length) return FALSE;
    bool is_paid = as_string(a)->length <= LONGEST_UNIQUE_STRING || pay_for_text(vm, as_string(a)->length);
    return is_paid ? from_bool(strings_equal(as_string(a), as_string(b))) : FAILED;
}

/* Containers are put off until later, and are TRUE so far. */
static Value compare_items(Comparison *comparison, Value a, Value b) {
    VM *vm = comparison->vm;
    if (!pay(vm, 1)) return FAILED;
    if (!are_distinct_containers(a, b)) return scalars_equal(vm, a, b);
    if (*comparison->pending == NIL) *comparison->pending = from_list(new_list(vm, 8));
    if (*comparison->pending == FAILED) return FAILED;
    List *pending = as_list(*comparison->pending);
    return list_push(vm, pending, a) && list_push(vm, pending, b) ? TRUE : FAILED;
}

static Value compare_containers(Comparison *comparison, Value a, Value b) {
    Value result = TRUE;
    if (is_list(a)) {
        if (as_list(a)->count != as_list(b)->count) return FALSE;
        for (size_t index = 0; index < as_list(a)->count && result == TRUE; index++)
            result = compare_items(comparison, as_list(a)->items[index], as_list(b)->items[index]);
        return result;
    }
    if (as_map(a)->count != as_map(b)->count) return FALSE;
    if (!pay(comparison->vm, as_map(a)->used)) return FAILED;
    EACH_ENTRY (entry, as_map(a)) {
        Value key = admit_key(comparison->vm, entry[0]);
        if (key == FAILED) return FAILED;
        Value *other = map_find(comparison->vm, as_map(b), key);
        result = other ? compare_items(comparison, entry[1], *other) : FALSE;
        if (result != TRUE) break;
    }
    return result;
}

Value runtime_equal(VM *vm, Value left, Value right) {
    if (!are_distinct_containers(left, right)) return scalars_equal(vm, left, right);
    Comparison comparison = {vm, &vm->held[vm->held_count], &vm->held[vm->held_count + 1]};
    hold(vm, NIL);
    hold(vm, NIL);
    Value result = compare_containers(&comparison, left, right);
    for (size_t pairs = 0; result == TRUE && is_list(*comparison.pending) && as_list(*comparison.pending)->count;
         pairs++) {
        List *pending = as_list(*comparison.pending);
        Value b = pending->items[--pending->count], a = pending->items[--pending->count];
        result = pairs < PAIRS_BEFORE_REMEMBERING ? FALSE : merge(&comparison, a, b);
        if (result == FALSE) result = compare_containers(&comparison, a, b);
    }
    vm->held_count -= 2;
    return result;
}

Value find_item(VM *vm, List *list, Value item) {
    for (size_t index = 0; index < list->count; index++) {
        Value is_equal = pay(vm, 1) ? runtime_equal(vm, list->items[index], item) : FAILED;
        if (is_equal != FALSE) return is_equal == TRUE ? from_number(index) : FAILED;
    }
    return from_number(-1);
}
