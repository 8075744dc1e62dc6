/* The operators of formulas, which mean what SQL's do. Mixed types, and every function, go to formulas/ in Python. */
#include "library.h"

static Value in_python_by_name(VM *vm, Value name, const Value *operands, size_t count) {
    Value list = hold(vm, from_list(list_from(vm, operands, count)));
    Value result = list == FAILED ? FAILED : in_python(vm, "apply_formula", (Value[]){name, list}, 2, false);
    vm->held_count--;
    return result;
}

static inline Value as_operand(Value value) { return is_bool(value) ? from_number(value == TRUE) : value; }

static inline bool is_zero(Value number) {
    return is_number(number) ? as_number(number) == 0 : !as_datum(number)->text && !as_datum(number)->amount;
}

/* The likes of "2026-03-01" as 20260301. It is 0 for any other text, and for the 29th of February. */
static int32_t plain_date_in(const String *text) {
    static const uint8_t days_in[] = {0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    int32_t digits = 0;
    if (text->length != strlen("2026-03-01")) return 0;
    for (size_t index = 0; index < text->length; index++) {
        uint32_t character = character_at(text, index);
        bool is_dash = index == 4 || index == 7;
        if (is_dash ? character != '-' : character - '0' > 9) return 0;
        if (!is_dash) digits = 10 * digits + (character - '0');
    }
    int month = digits / 100 % 100, day = digits % 100;
    return digits > 10000 && month <= 12 && day && day <= days_in[month] ? digits : 0;
}

/* As `compare`, for a date or a time with no zone beside the text of a date. Otherwise UNDEFINED. */
static Value compare_with_text(Value moment, Value text) {
    bool is_local = datum_type(moment) == DATE || (datum_type(moment) == DATETIME && !as_datum(moment)->text);
    int32_t written = is_local && is_string(text) ? plain_date_in(as_string(text)) : 0;
    if (!written) return UNDEFINED;
    const Datum *datum = as_datum(moment);
    int32_t day = 10000 * datum->year + 100 * datum->month + datum->day;
    return from_number(day != written ? day - written : (int64_t)datum->amount % DAY != 0);
}

static Value compare_mixed(VM *vm, Value left, Value right) {
    Value order = is_string(left) ? compare_with_text(right, left) : compare_with_text(left, right);
    if (order == UNDEFINED) return in_python(vm, "compare_in_formula", (Value[]){left, right}, 2, false);
    return is_string(left) ? from_number(-as_number(order)) : order;
}

/* A number with the sign of `left - right`, or nil. Zoned times go by the instant. */
static inline Value compare(VM *vm, Value left, Value right, bool needs_order) {
    Value a = as_operand(left), b = as_operand(right);
    if (is_number(a) && is_number(b)) {
        double x = as_number(a), y = as_number(b);
        return isunordered(x, y) ? NIL : from_number((x > y) - (x < y));
    }
    if (a == NIL || b == NIL) return NIL;
    if (!can_order(a, b)) return compare_mixed(vm, left, right);
    if (is_nan(a) || is_nan(b)) return NIL;
    if (needs_order) return runtime_order(vm, '=', a, b);
    Value is_equal = runtime_equal(vm, a, b);
    return is_equal == FAILED ? FAILED : from_number(is_equal == FALSE);
}

static inline Value holds(size_t symbol, Value order) {
    if (!is_number(order)) return order;
    double sign = as_number(order);
    switch (symbol) {
    case '=': return from_bool(sign == 0);
    case '<': return from_bool(sign < 0);
    case '>': return from_bool(sign > 0);
    case SYMBOL('<', '='): return from_bool(sign <= 0);
    case SYMBOL('>', '='): return from_bool(sign >= 0);
    default: return from_bool(sign != 0);
    }
}

static Value is_between(VM *vm, Value value, Value low, Value high) {
    Value above = holds(SYMBOL('>', '='), compare(vm, value, low, true));
    if (above == FAILED || above == FALSE) return above;
    Value below = holds(SYMBOL('<', '='), compare(vm, value, high, true));
    return below == TRUE ? above : below;
}

/* A choice that is a list stands for its items. */
static Value is_among(VM *vm, Value value, const Value *choices, size_t count) {
    Value result = FALSE;
    for (size_t index = 0; index < count; index++) {
        bool is_many = is_list(choices[index]);
        for (size_t item = 0; item < (is_many ? as_list(choices[index])->count : 1); item++) {
            Value choice = is_many ? as_list(choices[index])->items[item] : choices[index];
            Value found = pay(vm, 1) ? holds('=', compare(vm, value, choice, false)) : FAILED;
            if (found == NIL) result = NIL;
            else if (found != FALSE) return found;
        }
    }
    return result;
}

static inline bool has_fraction(Value value) { return is_number(value) && !is_whole(as_number(value)); }

/* A NaN unless plain arithmetic on doubles gives the result. Past 2^53 whole numbers need more. */
static inline double calculate_plainly(uint32_t symbol, Value left, Value right) {
    double a = as_number(left), b = as_number(right); /* what is no number is a NaN */
    double result = symbol == '+' ? a + b : symbol == '-' ? a - b : symbol == '*' ? a * b : symbol == '/' ? a / b : NAN;
    return fabs(result) < EXACT ? result + 0.0 : NAN;
}

/* UNDEFINED unless both are numbers. A double that has a fraction is not exact, and so nor is the result. */
static Value calculate(VM *vm, size_t symbol, Value left, Value right) {
    if (!is_any_number(left) || !is_any_number(right)) return UNDEFINED;
    if ((symbol == '/' || symbol == '%') && is_zero(right)) return NIL;
    if (!is_number(right) && has_fraction(left)) right = as_double(vm, right);
    else if (!is_number(left) && has_fraction(right)) left = as_double(vm, left);
    if (left == FAILED || right == FAILED) return FAILED;
    double plain = calculate_plainly(symbol, left, right);
    if (!isnan(plain)) return from_number(plain);
    if (symbol != '%' || datum_type(left) == DECIMAL || datum_type(right) == DECIMAL)
        return runtime_operate(vm, symbol, left, right);
    Whole a, b;
    if (as_whole(left, &a) && as_whole(right, &b)) return from_whole(vm, a % b);
    return pay(vm, 50) ? from_number(fmod(as_number(left), as_number(right))) : FAILED;
}

/* Of a list, it is that field of each item. */
static Value field_of(VM *vm, Value owner, Value name) {
    if (owner == NIL) return NIL;
    if (is_map(owner)) return runtime_get_index(vm, owner, name);
    if (!is_list(owner)) return fail(vm, "cannot read '%S' of %T", as_string(name), owner);
    Value fields = hold(vm, pay(vm, as_list(owner)->count) ? from_list(new_list(vm, 0)) : FAILED);
    for (size_t index = 0; fields != FAILED && index < as_list(owner)->count; index++) {
        Value item = as_list(owner)->items[index], field = item == NIL ? NIL : runtime_get_index(vm, item, name);
        if (field == FAILED || (is_list(field) ? runtime_spread : runtime_append)(vm, fields, field) == FAILED)
            return FAILED;
    }
    return fields;
}

static inline Value nil_if_nan(Value result) { return is_number(result) && isnan(as_number(result)) ? NIL : result; }

/* For the operators that have instructions, and for '%'. */
Value runtime_operate_in_formula(VM *vm, size_t symbol, Value left, Value right) {
    if (left == NIL || right == NIL) return NIL;
    bool is_arithmetic = symbol == '+' || symbol == '-' || symbol == '*' || symbol == '/' || symbol == '%';
    if (!is_arithmetic) return holds(symbol, compare(vm, left, right, symbol != '=' && symbol != SYMBOL('<', '>')));
    Value result = calculate(vm, symbol, as_operand(left), as_operand(right));
    if (result != UNDEFINED) return nil_if_nan(result);
    Value name = hold(vm, from_string(ascii_string(vm, (char[]){symbol, 0})));
    result = name == FAILED ? FAILED : in_python_by_name(vm, name, (Value[]){left, right}, 2);
    vm->held_count--;
    return nil_if_nan(result);
}

/* UNDEFINED for what it leaves to Python. runtime/formula_functions.py says what each symbol is. */
static Value operate(VM *vm, size_t symbol, const Value *operands, size_t count) {
    Value left = operands[0], right = operands[count > 1];
    switch (symbol) {
    case '%': return runtime_operate_in_formula(vm, symbol, left, right);
    case SYMBOL('.', '.'): return count == 3 ? is_between(vm, left, right, operands[2]) : UNDEFINED;
    case SYMBOL('I', 'N'): return is_among(vm, left, operands + 1, count - 1);
    case SYMBOL('[', ']'): return left == NIL || is_list(left) ? left : UNDEFINED;
    case '?': return left == NIL || is_bool(left) ? left : UNDEFINED;
    case '!': return left == NIL ? NIL : is_bool(left) ? from_bool(left == FALSE) : UNDEFINED;
    case '~': return is_string(left) && is_string(right) ? in_python(vm, "matches", operands, 2, false) : UNDEFINED;
    case '#': return is_string(left) ? to_decimal(vm, left) : UNDEFINED;
    case '.': return is_string(right) ? field_of(vm, left, right) : UNDEFINED;
    case SYMBOL('|', '|'): return is_string(left) && is_string(right) ? runtime_join(vm, left, right) : UNDEFINED;
    default: return UNDEFINED;
    }
}

BUILTIN(_formula) {
    const String *name = as_string(arguments[0]);
    bool is_operator = count > 1 && name->length && name->length <= 2;
    size_t symbol = is_operator ? SYMBOL(character_at(name, 0), name->length == 2 ? character_at(name, 1) : 0) : 0;
    Value result = is_operator ? operate(vm, symbol, arguments + 1, count - 1) : UNDEFINED;
    return nil_if_nan(result != UNDEFINED ? result : in_python_by_name(vm, arguments[0], arguments + 1, count - 1));
}
