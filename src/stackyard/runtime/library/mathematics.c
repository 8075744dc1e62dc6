/* Built-ins for numbers, and the cases of `%` that generated code leaves out. */
#include <math.h>
#include <stdio.h>

#include "library.h"

#define MOST_FIXED_DIGITS 100
#define MOST_QUICK_PLACES 15
#define FMOD_WORK 30 /* in units of fuel. It takes a step for each bit of the quotient */
#define LONG_FMOD_WORK 2000

#define UNARY(name)                                                                                                    \
    BUILTIN(name) { return from_number(name(as_number(arguments[0]))); }

UNARY(sqrt)
UNARY(exp)
UNARY(log)
UNARY(sin)
UNARY(cos)
UNARY(tan)

static inline Value to_whole(VM *vm, const char *name, double (*rounding)(double), Value number) {
    if (is_number(number)) return from_number(rounding(as_number(number)));
    return datum_type(number) == INTEGER ? number : in_python(vm, name, &number, 1, false);
}

BUILTIN(floor) { return to_whole(vm, "floor", floor, arguments[0]); }
BUILTIN(ceil) { return to_whole(vm, "ceil", ceil, arguments[0]); }

BUILTIN(atan2) { return from_number(atan2(as_number(arguments[0]), as_number(arguments[1]))); }

BUILTIN(pow) { return runtime_operate(vm, SYMBOL('*', '*'), arguments[0], arguments[1]); }

BUILTIN(abs) {
    if (is_number(arguments[0])) return from_number(fabs(as_number(arguments[0])));
    Datum *datum = as_datum(arguments[0]);
    if (datum->text) return IN_PYTHON(abs);
    return datum->amount < 0 || datum->is_negative ? runtime_negate(vm, arguments[0]) : arguments[0];
}

BUILTIN(int) {
    double number = as_number(arguments[0]);
    return fabs(number) <= EXACT ? from_number(trunc(number) + 0.0) : IN_PYTHON(int);
}

BUILTIN(decimal) {
    Value decimal = to_decimal(vm, arguments[0]);
    return decimal != UNDEFINED ? decimal : IN_PYTHON(decimal);
}

BUILTIN(round) {
    if (count == 1) return to_whole(vm, "round", round, arguments[0]);
    double number = as_number(arguments[0]), places = as_number(arguments[1]);
    if (!is_whole(places) || places < 0 || places > MOST_QUICK_PLACES) return IN_PYTHON(round);
    Value decimal = datum_type(arguments[0]) == DECIMAL ? round_decimal(vm, arguments[0], places) : UNDEFINED;
    if (decimal != UNDEFINED) return decimal;
    double unit = 1;
    while (places-- > 0) unit *= 10;
    /* Scaling rounds too, but a product that is not a half lies on the same side of one as the true product. */
    double scaled = number * unit, nearest = round(scaled);
    return fabs(scaled) < 1e15 && fabs(scaled - nearest) != 0.5 ? from_number(nearest / unit) : IN_PYTHON(round);
}

BUILTIN(fixed) {
    double number = as_number(arguments[0]), digits = as_number(arguments[1]);
    if (!is_whole(digits) || digits < 0 || digits > MOST_FIXED_DIGITS)
        return fail(vm, "fixed takes a whole number of digits from 0 to %d, but got %V", (int64_t)MOST_FIXED_DIGITS,
                    arguments[1]);
    if (is_datum(arguments[0])) return IN_PYTHON(fixed);
    if (!isfinite(number)) return builtin_str(vm, arguments, 1);
    char text[MOST_FIXED_DIGITS + 330];
    size_t length = snprintf(text, sizeof text, "%.*f", (int)digits, number), whole = strspn(text, "-0123456789");
    if (digits) { /* the locale chose the point */
        memmove(text + whole + 1, text + length - (size_t)digits, (size_t)digits + 1);
        text[whole] = '.';
    }
    note_unpaid_work(vm, length * length / 64); /* each digit takes a division of the whole number */
    return pay(vm, 50 + length) ? from_string(ascii_string(vm, text)) : FAILED;
}

Value runtime_modulo(VM *vm, Value left, Value right) {
    double dividend = as_number(left), divisor = as_number(right);
    bool are_whole = is_whole(dividend) && is_whole(divisor) && divisor != 0;
    if (!are_whole) note_unpaid_work(vm, fabs(dividend) < fabs(divisor) * EXACT ? FMOD_WORK : LONG_FMOD_WORK);
    double remainder = are_whole ? (double)((int64_t)dividend % (int64_t)divisor) : fmod(dividend, divisor);
    if (remainder == 0) return from_number(copysign(0, divisor));
    return from_number((remainder < 0) != (divisor < 0) ? remainder + divisor : remainder);
}
