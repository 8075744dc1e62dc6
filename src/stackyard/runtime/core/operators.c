/* Arithmetic and ordering, for the operands that generated code leaves out. */
#include <math.h>

#include "data.h"

#define DATUM_FUEL 4

static bool is_bit_operator(size_t symbol) {
    return symbol == '&' || symbol == '|' || symbol == '^' || symbol == '~' || symbol == SYMBOL('<', '<') ||
           symbol == SYMBOL('>', '>');
}

static Value ask_python(VM *vm, const char *function, size_t symbol, Value left, Value right, bool is_walking) {
    return in_python(vm, function, (Value[]){from_number(symbol), left, right}, 3, is_walking);
}

/* Of two points in time, or two durations. `==` goes by the instant, so that equal values can be one key. */
static Whole time_between(size_t symbol, const Datum *left, const Datum *right) {
    bool by_wall_clock = !left->text || (symbol != '=' && !left->is_instant && !right->is_instant &&
                                         left->text->length && strings_equal(left->text, right->text));
    return left->amount - right->amount - (by_wall_clock ? 0 : (left->offset - right->offset) * MICROSECONDS);
}

static Value operate_on_doubles(VM *vm, size_t symbol, Value left, Value right) {
    double a = as_number(left = rounded(left)), b = as_number(right = rounded(right));
    if (symbol == '%') return runtime_modulo(vm, left, right);
    return from_number(symbol == '+'   ? a + b
                       : symbol == '-' ? a - b
                       : symbol == '*' ? a * b
                       : symbol == '/' ? a / b
                                       : pow(a, b));
}

static Value operate_on_bits(VM *vm, size_t symbol, Value left, Value right) {
    Value result = operate_on_wholes(vm, symbol, left, right);
    if (result != UNDEFINED) return result;
    Whole whole;
    char name[] = {symbol, symbol >> 8, 0};
    Value odd = as_whole(left, &whole) ? right : left;
    if (is_bool(odd))
        return fail(vm, "'%s' needs whole numbers, but got a bool; logic is written with &&, || and !", name);
    if (!as_whole(odd, &whole))
        return fail(vm,
                    is_number(odd) ? "'%s' needs whole numbers below 2 ** 127 in size, but got %V"
                                   : "'%s' needs whole numbers, but got %T",
                    name, odd);
    return fail(vm,
                whole < 0 ? "cannot shift by %V bits, which is negative"
                          : "cannot shift by %V bits: the result must be below 2 ** 127 in size",
                right);
}

static Value join_lists(VM *vm, const List *a, const List *b) {
    size_t count = (size_t)a->count + b->count;
    List *joined = pay(vm, count) ? new_list(vm, count) : NULL;
    if (!joined) return FAILED;
    memcpy(joined->items, a->items, a->count * sizeof(Value));
    memcpy(joined->items + a->count, b->items, b->count * sizeof(Value));
    joined->count = count;
    return from_list(joined);
}

/* Whole operands give an exact result, even if both are doubles. */
Value runtime_operate(VM *vm, size_t symbol, Value left, Value right) {
    if (is_bit_operator(symbol)) return operate_on_bits(vm, symbol, left, right);
    DatumType a = datum_type(left), b = datum_type(right);
    if (a == DECIMAL || b == DECIMAL) {
        Value result = pay(vm, DATUM_FUEL) ? operate_on_decimals(vm, symbol, left, right) : FAILED;
        if (result != UNDEFINED) return result;
    } else if (is_any_number(left) && is_any_number(right)) {
        Value result = operate_on_wholes(vm, symbol, left, right);
        return result != UNDEFINED ? result : operate_on_doubles(vm, symbol, left, right);
    } else if (symbol == '+' && is_string(left) && is_string(right)) {
        return runtime_join(vm, left, right);
    } else if (symbol == '+' && is_list(left) && is_list(right) && !code_of(vm->state.ip)->details->is_lox) {
        return join_lists(vm, as_list(left), as_list(right));
    } else if (symbol == '+' && a == BYTES && b == BYTES) {
        Value joined = runtime_join(vm, string_inside(left), string_inside(right));
        return joined == FAILED ? FAILED : new_bytes(vm, as_string(joined));
    } else if (symbol == '-' && a == b && a <= TIME && can_order(left, right)) {
        return new_datum(vm, DURATION, (Datum){.amount = time_between(symbol, as_datum(left), as_datum(right))});
    }
    bool is_for_python = (is_number(left) || a < BYTES) && (is_number(right) || b < BYTES);
    if (!is_for_python) return runtime_refuse_operands(vm, symbol, left, right);
    const char *function = is_instant(left) || is_instant(right) ? "operate_on_instant" : "operate";
    return ask_python(vm, function, symbol, left, right, false);
}

/* A product or a left shift, of which only the bits under the mask matter. */
Value runtime_operate_for_mask(VM *vm, size_t symbol, Value left, Value right, Value mask) {
    Whole a, b, bits;
    if (!as_whole(left, &a) || !as_whole(right, &b) || !as_whole(mask, &bits) || bits >> 64 || (symbol != '*' && b < 0))
        return runtime_operate(vm, symbol, left, right);
    uint64_t low = symbol == '*' ? (uint64_t)a * (uint64_t)b : b < 64 ? (uint64_t)a << b : 0;
    return from_whole(vm, bits >> 32 ? low : (uint32_t)low);
}

Value runtime_negate(VM *vm, Value value) {
    DatumType type = datum_type(value);
    if (type > DECIMAL && type != DURATION) return fail(vm, "'-' needs a number, but got %T", value);
    if (type == INTEGER) return from_whole(vm, -as_datum(value)->amount);
    if (type == DURATION || as_datum(value)->text || !as_datum(value)->amount)
        return in_python(vm, "negate", &value, 1, false);
    Datum negated = *as_datum(value);
    negated.is_negative = !negated.is_negative;
    return new_datum(vm, DECIMAL, negated);
}

bool can_order(Value left, Value right) {
    if (is_any_number(left) || is_string(left)) return is_string(left) ? is_string(right) : is_any_number(right);
    return is_datum(left) && datum_type(left) == datum_type(right) && !as_datum(left)->text == !as_datum(right)->text;
}

static Value order_wholes(Whole a, Whole b) { return from_number((a > b) - (a < b)); }

/* By the first items that differ. Among those, false comes before true. */
static NEVER_INLINE Value order_lists(VM *vm, size_t symbol, const List *a, const List *b) {
    for (size_t depth = 0, index = 0; index < a->count && index < b->count;) {
        Value left = a->items[index], right = b->items[index];
        Value is_equal = pay(vm, 1) ? runtime_equal(vm, left, right) : FAILED;
        if (is_equal == FAILED) return FAILED;
        if (is_equal == TRUE) index++;
        else if (is_bool(left) && is_bool(right)) return from_number(left == TRUE ? 1 : -1);
        else if (!is_list(left) || !is_list(right)) return runtime_order(vm, symbol, left, right);
        else if (!can_nest(vm, ++depth, "to order, or holds itself")) return FAILED;
        else a = as_list(left), b = as_list(right), index = 0;
    }
    return from_number((double)a->count - b->count);
}

/* A number with the sign of `left - right`, or nan. */
Value runtime_order_data(VM *vm, size_t symbol, Value left, Value right) {
    if (is_number(left) && is_number(right))
        return from_number(as_number(left) == as_number(right) ? 0 : as_number(left) - as_number(right));
    if (datum_type(left) == DATE && datum_type(right) == DATE)
        return from_number((int64_t)as_datum(left)->amount - (int64_t)as_datum(right)->amount);
    if (is_list(left) && is_list(right) && !code_of(vm->state.ip)->details->is_lox)
        return order_lists(vm, symbol, as_list(left), as_list(right));
    if (!can_order(left, right)) return runtime_refuse_operands(vm, symbol, left, right);
    DatumType type = datum_type(left);
    Whole a, b;
    if (type == BYTES) return runtime_order(vm, symbol, string_inside(left), string_inside(right));
    if (type == DECIMAL || datum_type(right) == DECIMAL) {
        Value order = order_decimals(vm, left, right);
        return order != UNDEFINED ? order : ask_python(vm, "order", symbol, left, right, true);
    }
    if (as_whole(left, &a) && as_whole(right, &b)) return order_wholes(a, b);
    if (is_any_number(left)) /* the double is a fraction, and so the smaller in size, or else it is huge or nan */
        return is_number(left) ? from_number(fabs(as_number(left)) < EXACT ? -as_datum(right)->amount : as_number(left))
                               : from_number(-as_number(runtime_order_data(vm, symbol, right, left)));
    return order_wholes(time_between(symbol, as_datum(left), as_datum(right)), 0);
}
