/* Built-ins for numbers, and the cases of `%` that generated code leaves out. */
#include <math.h>
#include <stdio.h>

#include "library.h"

#define MOST_FIXED_DIGITS 100

#define UNARY(name, function)                                                                                          \
    BUILTIN(name) { return from_number(function(as_number(arguments[0]))); }
#define BINARY(name)                                                                                                   \
    BUILTIN(name) { return from_number(name(as_number(arguments[0]), as_number(arguments[1]))); }

UNARY(abs, fabs)
UNARY(floor, floor)
UNARY(ceil, ceil)
UNARY(round, round)
UNARY(sqrt, sqrt)
UNARY(exp, exp)
UNARY(log, log)
UNARY(sin, sin)
UNARY(cos, cos)
UNARY(tan, tan)
BINARY(pow)
BINARY(atan2)

BUILTIN(fixed) {
    double number = as_number(arguments[0]), digits = as_number(arguments[1]);
    if (!is_whole(digits) || digits < 0 || digits > MOST_FIXED_DIGITS)
        return fail(vm, "fixed takes a whole number of digits from 0 to %d, but got %V", (int64_t)MOST_FIXED_DIGITS,
                    arguments[1]);
    if (!isfinite(number)) return builtin_str(vm, arguments, 1);
    char text[MOST_FIXED_DIGITS + 330];
    size_t length = snprintf(text, sizeof text, "%.*f", (int)digits, number), whole = strspn(text, "-0123456789");
    if (digits) { /* the locale chose the point */
        memmove(text + whole + 1, text + length - (size_t)digits, (size_t)digits + 1);
        text[whole] = '.';
    }
    return pay(vm, 50 + length) ? from_string(ascii_string(vm, text)) : FAILED;
}

Value runtime_modulo(VM *vm, Value left, Value right) {
    if (!is_number(left) || !is_number(right)) return runtime_refuse_operands(vm, '%', left, right);
    double dividend = as_number(left), divisor = as_number(right);
    bool are_whole = is_whole(dividend) && is_whole(divisor) && divisor != 0;
    double remainder = are_whole ? (double)((int64_t)dividend % (int64_t)divisor) : fmod(dividend, divisor);
    if (remainder == 0) return from_number(copysign(0, divisor));
    return from_number((remainder < 0) != (divisor < 0) ? remainder + divisor : remainder);
}
