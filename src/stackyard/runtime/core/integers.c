/* Whole numbers that stay exact up to 2^127. One that is within 2^53 is always a double. */
#include <math.h>

#include "data.h"

bool as_whole(Value value, Whole *whole) {
    double number = as_number(value);
    if (is_whole(number)) return *whole = (int64_t)number, true;
    if (datum_type(value) == INTEGER) return *whole = as_datum(value)->amount, true;
    return fabs(number) > EXACT && fabs(number) < 0x1p127 && (*whole = number, true);
}

Value from_whole(VM *vm, Whole whole) {
    if (whole >= -(int64_t)EXACT && whole <= (int64_t)EXACT) return from_number((int64_t)whole);
    return whole < -LARGEST_WHOLE ? from_number(whole) : new_datum(vm, INTEGER, (Datum){.amount = whole});
}

Value operate_on_wholes(VM *vm, size_t symbol, Value left, Value right) {
    Whole a, b;
    __int128 result;
    if (!as_whole(left, &a) || !as_whole(right, &b)) return UNDEFINED;
    switch (symbol) {
    case '+': return __builtin_add_overflow(a, b, &result) ? UNDEFINED : from_whole(vm, result);
    case '-': return __builtin_sub_overflow(a, b, &result) ? UNDEFINED : from_whole(vm, result);
    case '*': return __builtin_mul_overflow(a, b, &result) ? UNDEFINED : from_whole(vm, result);
    case '%': return b ? from_whole(vm, a % b && (a < 0) != (b < 0) ? a % b + b : a % b) : UNDEFINED;
    case '&': return from_whole(vm, a & b);
    case '|': return from_whole(vm, a | b);
    case '~': /* whose right operand is -1 */
    case '^': return from_whole(vm, a ^ b);
    case SYMBOL('>', '>'): return b < 0 ? UNDEFINED : from_whole(vm, a >> SMALLER(b, 127));
    case SYMBOL('<', '<'):
        if (b < 0 || LARGER(a, -a) > LARGEST_WHOLE >> SMALLER(b, 127)) return UNDEFINED;
        return from_whole(vm, a ? a * ((Whole)1 << b) : 0);
    default: return UNDEFINED;
    }
}

/* Some text has been read as the double `rounded`, with no sign. If it is all digits, this keeps every one. */
Value scan_whole(VM *vm, const String *string, size_t start, size_t end, bool is_negative, double rounded) {
    bool is_hex = rounded >= EXACT && (character_at(string, start + 1) | ' ') == 'x', is_exact = rounded >= EXACT;
    __int128 whole = 0;
    for (size_t at = start + 2 * is_hex; at < end && is_exact; at++) {
        uint32_t character = character_at(string, at), digit = character - '0';
        if (is_hex && digit > 9) digit = (character | ' ') - 'a' + 10;
        is_exact = (is_hex || digit <= 9) && !__builtin_mul_overflow(whole, is_hex ? 16 : 10, &whole) &&
                   !__builtin_add_overflow(whole, digit, &whole);
    }
    return is_exact ? from_whole(vm, is_negative ? -whole : whole) : from_number(is_negative ? -rounded : rounded);
}
