/* Decimals of up to 28 digits, with the results that Python's have in their default context. */
#include <math.h>

#include "data.h"

#define PRECISION 28
#define ROOM 36                 /* the digits of a result before it is rounded; one more fits beside them */
#define LARGEST_EXPONENT 100000 /* far enough inside Python's that nothing here can overflow or underflow */
#define TRUSTED_DIGITS 15       /* of a double */
#define LARGEST_NOISY 1e12      /* past this, dropping the rest could drop money */
#define DIGITS_WORK 300         /* finding those of a very large or small double, in units of fuel */

#define THREE(first) first, 10 * first, 100 * first
#define NINE(first) THREE(first), THREE(1000 * first), THREE(1000000 * first)
#define E9 ((Whole)1000000000)
#define E18 (E9 * E9)
#define E27 (E18 * E9)
#define E36 (E27 * E9)
static const Whole TEN_TO[] = {NINE(1), NINE(E9), NINE(E18), NINE(E27), THREE(E36)};

typedef struct {
    Whole digits;
    int exponent;
    bool is_negative;
} Decimal;

static inline int length_of(Whole digits) {
    int bits = digits >> 64 ? 128 - __builtin_clzll(digits >> 64) : 64 - __builtin_clzll(digits | 1);
    int length = bits * 1233 >> 12; /* log10(2) */
    return length + (digits >= TEN_TO[length]);
}

static inline Whole quotient(Whole a, Whole b) {
    return (a | b) >> 64 ? (unsigned __int128)a / b : (uint64_t)a / (uint64_t)b;
}

/* With one more digit, which is 1 if anything was lost. That is all that rounding needs to know of the rest. */
static Whole shortened(Whole digits, int dropped) {
    Whole unit = TEN_TO[SMALLER(dropped, ROOM)], kept = quotient(digits, unit);
    return 10 * kept + (kept * unit != digits);
}

/* A half goes to even. */
static inline Whole without_last(Whole digits, int dropped) {
    Whole unit = TEN_TO[dropped], kept = quotient(digits, unit);
    return kept + (2 * (digits - kept * unit) + (kept & 1) > unit);
}

static Value finish(VM *vm, Decimal result) {
    while (result.digits >= TEN_TO[PRECISION]) { /* twice, if rounding carries */
        int dropped = length_of(result.digits) - PRECISION;
        result.digits = without_last(result.digits, dropped), result.exponent += dropped;
    }
    if (result.exponent < -LARGEST_EXPONENT || result.exponent > LARGEST_EXPONENT) return UNDEFINED;
    return new_datum(vm, DECIMAL,
                     (Datum){.amount = result.digits, .exponent = result.exponent, .is_negative = result.is_negative});
}

/* A number has the digits that it prints. */
static ALWAYS_INLINE bool unpack(VM *vm, Value value, Decimal *decimal) {
    Datum *datum = as_datum(value);
    if (datum_type(value) == DECIMAL)
        return *decimal = (Decimal){datum->amount, datum->exponent, datum->is_negative}, !datum->text;
    Whole whole;
    double number = as_number(value);
    if (!(fabs(number) >= 1e21) && as_whole(value, &whole)) {
        *decimal = (Decimal){LARGER(whole, -whole), 0, is_number(value) ? signbit(number) : whole < 0};
        return decimal->digits < TEN_TO[PRECISION];
    }
    if (!isfinite(number)) return false;
    if (UNLIKELY(fabs(number) < LEAST_FIXED_POINT || fabs(number) >= EXACT)) note_unpaid_work(vm, DIGITS_WORK);
    int exponent; /* apart, so that a Decimal can stay in registers */
    Whole digits = shortest_digits(fabs(number), &exponent);
    *decimal = (Decimal){digits, exponent, number < 0};
    return true;
}

/* Arithmetic on doubles leaves noise in their last digits: 1 - 0.07 prints as 0.9299999999999999. */
static ALWAYS_INLINE bool unpack_operand(VM *vm, Value value, Decimal *decimal) {
    if (!unpack(vm, value, decimal)) return false;
    if (LIKELY(!(fabs(as_number(value)) < LARGEST_NOISY) || decimal->digits < TEN_TO[TRUSTED_DIGITS])) return true;
    int dropped = length_of(decimal->digits) - TRUSTED_DIGITS, exponent = decimal->exponent + dropped;
    uint64_t digits = without_last(decimal->digits, dropped);
    for (; exponent < 0 && digits % 10 == 0; exponent++) digits /= 10;
    decimal->digits = digits, decimal->exponent = exponent;
    return true;
}

/* A double that could equal an exact number is compared as that number, or equal values would not be one key. */
static ALWAYS_INLINE bool unpack_to_compare(VM *vm, Value value, Decimal *decimal) {
    Whole whole;
    if (!(fabs(as_number(value)) >= 1e21) || !as_whole(value, &whole)) return unpack(vm, value, decimal);
    int dropped = LARGER(length_of(LARGER(whole, -whole)) - PRECISION, 0);
    *decimal = (Decimal){shortened(LARGER(whole, -whole), dropped), dropped - 1, whole < 0};
    return true;
}

static bool parse(const String *text, Decimal *decimal) {
    const uint8_t *at = text->characters, *end = at + text->length, *point = NULL;
    if (is_wide(text) || !text->length || text->length > 2 * ROOM) return false;
    *decimal = (Decimal){.is_negative = *at == '-'};
    const uint8_t *start = at += decimal->is_negative;
    for (; at < end && decimal->digits < TEN_TO[PRECISION] && ((*at == '.' && !point) || (*at >= '0' && *at <= '9'));
         at++)
        if (*at == '.') point = at;
        else decimal->digits = 10 * decimal->digits + (*at - '0');
    decimal->exponent = point ? point + 1 - at : 0;
    if (at - start == !!point || decimal->digits >= TEN_TO[PRECISION]) return false;
    if (at == end) return true;
    if (end - at < 3 || end - at > 7 || at[0] != 'E' || (at[1] != '+' && at[1] != '-')) return false;
    int sign = at[1] == '-' ? -1 : 1, written = 0;
    for (at += 2; at < end && *at >= '0' && *at <= '9'; at++) written = 10 * written + (*at - '0');
    decimal->exponent += sign * written;
    return at == end;
}

Value to_decimal(VM *vm, Value value) {
    Decimal decimal;
    return (is_string(value) ? parse(as_string(value), &decimal) : unpack(vm, value, &decimal)) ? finish(vm, decimal)
                                                                                                : UNDEFINED;
}

/* Gives them one exponent. If they are too far apart for that, the smaller keeps only what rounding will need. */
static inline bool align(Decimal *a, Decimal *b) {
    if (a->exponent == b->exponent) return true;
    Decimal *high = a->exponent > b->exponent ? a : b, *low = high == a ? b : a;
    int gap = high->exponent - low->exponent, room = ROOM - length_of(high->digits);
    bool is_exact = gap <= room || !high->digits;
    if (!is_exact) low->digits = shortened(low->digits, gap - room), low->exponent += gap - room - 1;
    if (high->digits) high->digits *= TEN_TO[high->exponent - low->exponent];
    high->exponent = low->exponent;
    return is_exact;
}

static inline Decimal add(Decimal a, Decimal b) {
    align(&a, &b);
    Whole sum = (a.is_negative ? -a.digits : a.digits) + (b.is_negative ? -b.digits : b.digits);
    return (Decimal){LARGER(sum, -sum), a.exponent, sum < 0 || (a.is_negative && b.is_negative)};
}

static inline Decimal multiply(Decimal a, Decimal b) {
    Decimal product = {0, a.exponent + b.exponent, a.is_negative != b.is_negative};
    int excess = length_of(a.digits) + length_of(b.digits) - ROOM;
    if (excess <= 1) return product.digits = a.digits * b.digits, product;
    /* By halves of 14 digits, to make `high` * 10^28 + `low`. */
    Whole half = TEN_TO[PRECISION / 2], a1 = quotient(a.digits, half), b1 = quotient(b.digits, half);
    Whole a0 = a.digits - a1 * half, b0 = b.digits - b1 * half, middle = a1 * b0 + a0 * b1,
          carried = quotient(middle, half);
    Whole high = a1 * b1 + carried, low = (middle - carried * half) * half + a0 * b0;
    product.digits = high * TEN_TO[PRECISION - excess + 1] + shortened(low, excess);
    product.exponent += excess - 1;
    return product;
}

static Decimal divide(Decimal a, Decimal b) {
    Decimal result = {quotient(a.digits, b.digits), a.exponent - b.exponent, a.is_negative != b.is_negative};
    Whole rest = a.digits - result.digits * b.digits;
    int ideal = result.exponent;
    for (int step = 2; rest && result.digits < TEN_TO[PRECISION]; step = ROOM) { /* money often needs only two */
        step = SMALLER(step, ROOM - length_of(LARGER(b.digits, result.digits)));
        Whole next = quotient(rest *= TEN_TO[step], b.digits);
        result.digits = result.digits * TEN_TO[step] + next, result.exponent -= step, rest -= next * b.digits;
    }
    if (rest) result.digits = 10 * result.digits + 1, result.exponent--;
    for (int step = 16; step && !rest; step /= 2) /* an exact result sheds the zeros that were added */
        for (Whole kept; result.exponent + step <= ideal &&
                         (kept = quotient(result.digits, TEN_TO[step])) * TEN_TO[step] == result.digits;)
            result.digits = kept, result.exponent += step;
    return result;
}

Value operate_on_decimals(VM *vm, size_t symbol, Value left, Value right) {
    Decimal a, b;
    if (!unpack_operand(vm, left, &a) || !unpack_operand(vm, right, &b)) return UNDEFINED;
    b.is_negative ^= symbol == '-';
    if (symbol == '+' || symbol == '-') return finish(vm, add(a, b));
    if (symbol == '*') return finish(vm, multiply(a, b));
    if (symbol == '/' && b.digits) return finish(vm, divide(a, b));
    if (symbol != '%' || !b.digits || !align(&a, &b) || a.digits >= TEN_TO[PRECISION]) return UNDEFINED;
    a.digits -= quotient(a.digits, b.digits) * b.digits;
    return finish(vm, a);
}

/* If its digits and its power of ten are both doubles, their quotient is rounded once, and so correctly. */
Value decimal_as_double(Value decimal) {
    static const double powers[] = {NINE(1.0), NINE(1e9)};
    const Datum *datum = as_datum(decimal);
    unsigned places = -datum->exponent;
    if (datum->text || datum->amount >= (int64_t)EXACT || places >= sizeof powers / sizeof *powers) return UNDEFINED;
    double size = (int64_t)datum->amount / powers[places];
    return from_number(datum->is_negative ? -size : size);
}

static inline double nearest_double(Value value) {
    return as_number(datum_type(value) == DECIMAL ? decimal_as_double(value) : value);
}

Value order_decimals(VM *vm, Value left, Value right) {
    /* Rounding keeps the order of any two that it does not make equal. What has no quick double is a NaN here. */
    double first = nearest_double(left), second = nearest_double(right);
    if (LIKELY(islessgreater(first, second))) return from_number(first - second);
    Decimal a, b;
    if (!unpack_to_compare(vm, left, &a) || !unpack_to_compare(vm, right, &b)) return UNDEFINED;
    b.is_negative = !b.is_negative;
    Decimal difference = add(a, b);
    return from_number(!difference.digits ? 0 : difference.is_negative ? -1 : 1);
}

/* A half goes away from zero. */
Value round_decimal(VM *vm, Value value, int places) {
    Decimal decimal;
    if (!unpack(vm, value, &decimal)) return UNDEFINED;
    int dropped = -places - decimal.exponent;
    if (dropped > ROOM || length_of(decimal.digits) - dropped > PRECISION) return UNDEFINED;
    Whole unit = TEN_TO[LARGER(dropped, -dropped)];
    decimal.digits = dropped > 0 ? quotient(decimal.digits + unit / 2, unit) : decimal.digits * unit;
    decimal.exponent = -places;
    return finish(vm, decimal);
}
