/* Built-ins for any value, and the private ones that the machine and the prelude use. */
#include <math.h>

#include "library.h"

BUILTIN(_apply) { return fail(vm, "there is nothing to call"); } /* a call with arguments never gets here */
BUILTIN(_nothing) { return NIL; }
BUILTIN(_left_out) { return NIL; }
BUILTIN(_can_be_key) { return from_bool(can_be_key(arguments[0]) && !is_list(arguments[0])); }

BUILTIN(_expect_list) {
    if (is_list(arguments[1])) return NIL;
    Value position = count > 2 ? arguments[2] : from_number(1);
    return fail(vm, "argument %V of %S must be a list, but got %T", position, as_string(arguments[0]), arguments[1]);
}

BUILTIN(type) { return from_string(literal_string(vm, type_name(arguments[0]))); }

BUILTIN(str) {
    if (is_number(arguments[0])) return number_string(vm, as_number(arguments[0]));
    if (!is_string(arguments[0])) return runtime_interpolate(vm, arguments, 1);
    return origin_of(as_string(arguments[0])) ? from_string(with_origin(vm, as_string(arguments[0]), 0)) : arguments[0];
}

BUILTIN(len) {
    Value value = string_inside(arguments[0]);
    if (is_string(value)) return from_number(as_string(value)->length);
    return from_number(is_list(value) ? as_list(value)->count : as_map(value)->count);
}

BUILTIN(assert) {
    if (!is_falsy(arguments[0])) return arguments[0];
    if (count == 1) return fail(vm, "assertion failed");
    Value message = hold(vm, builtin_str(vm, arguments + 1, 1));
    return message == FAILED ? FAILED : fail(vm, "%S", as_string(message));
}

static size_t scan_hexadecimal(const String *string, size_t start, double *number) {
    if (start + 2 >= string->length || character_at(string, start) != '0' ||
        (character_at(string, start + 1) | ' ') != 'x')
        return start;
    size_t at = start + 2;
    for (*number = 0; at < string->length; at++) {
        uint32_t digit = character_at(string, at) - '0', letter = (character_at(string, at) | ' ') - 'a';
        if (digit >= 10 && letter >= 6) break;
        *number = 16 * *number + (digit < 10 ? digit : letter + 10);
    }
    return at == start + 2 ? start : at;
}

BUILTIN(num) {
    if (!is_string(arguments[0])) return arguments[0];
    Value trimmed = hold(vm, builtin_trim(vm, arguments, 1));
    if (trimmed == FAILED || !pay(vm, as_string(trimmed)->length)) return FAILED;
    String *text = as_string(trimmed);
    if (is_named(text, "nan")) return from_number(NAN);
    if (is_named(text, "inf") || is_named(text, "-inf")) return from_number(text->length == 3 ? INFINITY : -INFINITY);
    uint32_t first = text->length ? character_at(text, 0) : 0;
    double number = 0;
    size_t start = first == '-' || first == '+', end = scan_hexadecimal(text, start, &number);
    if (end == start) end = scan_decimal(text, start, &number);
    if (end == start || end != text->length) return fail(vm, "num cannot read %V as a number", arguments[0]);
    return scan_whole(vm, text, start, end, first == '-', number);
}
