/* Numbers to text and back. The C library only ever sees digits and exponents, so the locale makes no difference. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "objects.h"

#define SHORTEST_FORM_FUEL 200
#define EXACT_DIGITS 15
#define LARGEST_EXACT_POWER 22 /* of ten */
#define DECISIVE_DIGITS 800    /* past these, all that can affect rounding is whether any digit is not zero */

static char *write_digits(char *end, uint64_t number) {
    do *--end = '0' + number % 10;
    while (number /= 10);
    return end;
}

/* Whether it is one of 0, 1, 2... and its digits are few enough for `text_add_word`. */
static inline bool is_short(double number) {
    return from_number(number) < from_number(1e7) && number == (int32_t)number;
}

/* The first is in the lowest byte. */
static inline uint64_t pack_digits(uint32_t number, size_t *count) {
    uint64_t word = 0;
    *count = 0;
    do {
        word = word << 8 | ('0' + number % 10);
        ++*count;
    } while (number /= 10);
    return word;
}

static double scale(uint64_t digits, int exponent) {
    char text[48];
    snprintf(text, sizeof text, "%llue%d", (unsigned long long)digits, exponent);
    return strtod(text, NULL);
}

/* For a number from LEAST_FIXED_POINT up to EXACT. Digits are taken off its fraction, exactly, until what remains is
 * less than half the gap to the next double on that side. */
static uint64_t shortest_in_fixed_point(double number, int *exponent) {
    int binary_exponent;
    uint64_t mantissa = frexp(number, &binary_exponent) * EXACT;
    int point = DBL_MANT_DIG + 2 - binary_exponent; /* two more bits make the half gaps whole */
    __uint128_t one = (__uint128_t)1 << point, rest = mantissa << 2;
    __uint128_t above = 2, below = mantissa == EXACT / 2 ? 1 : 2;
    uint64_t digits = rest >> point;
    rest &= one - 1;
    for (*exponent = 0; rest >= below && rest + above <= one; --*exponent) {
        rest *= 10, above *= 10, below *= 10;
        digits = 10 * digits + (uint64_t)(rest >> point);
        rest &= one - 1;
    }
    bool is_nearer_up = 2 * rest > one || (2 * rest == one && digits % 2);
    return digits + (rest + above > one && (rest >= below || is_nearer_up));
}

static uint64_t enough_digits(double number, int *exponent) {
    if (number >= LEAST_FIXED_POINT && number < EXACT) return shortest_in_fixed_point(number, exponent);
    for (int precision = isnormal(number) ? 14 : 0;; precision++) {
        char text[48], *at = text;
        snprintf(text, sizeof text, "%.*e", precision, number);
        uint64_t digits = 0;
        for (; *at != 'e'; at++)
            if (*at >= '0' && *at <= '9') digits = 10 * digits + (*at - '0');
        *exponent = atoi(at + 1) - precision;
        if (precision == 16 || scale(digits, *exponent) == number) return digits;
        /* Just above a power of two the doubles are further apart, so the next decimal up may do. */
        if (frexp(number, &(int){0}) == 0.5 && scale(digits + 1, *exponent) == number) return digits + 1;
    }
}

/* The fewest digits such that digits * 10^exponent reads back as a positive, finite number. */
uint64_t shortest_digits(double number, int *exponent) {
    uint64_t digits = enough_digits(number, exponent);
    for (; digits % 10 == 0; digits /= 10) ++*exponent;
    return digits;
}

static void add_shortest(Text *text, double number) {
    int exponent;
    uint64_t digits = shortest_digits(number, &exponent);
    char buffer[24] = {0}, *start = write_digits(buffer + 23, digits);
    int point = (int)strlen(start) + exponent; /* how many digits come before the point */
    bool is_scientific = point > 21 || point < -5;
    int before = is_scientific ? 1 : LARGER(point, 0);
    text_add_characters(text, before ? start : "0", LARGER(before, 1), false);
    if (start[before]) text_add(text, ".");
    for (int zeros = is_scientific ? 0 : -point; zeros > 0; zeros--) text_add(text, "0");
    text_add(text, start + before);
    if (is_scientific) {
        snprintf(buffer, sizeof buffer, "e%+d", point - 1);
        text_add(text, buffer);
    }
}

NEVER_INLINE static void add_any_number(Text *text, double number) {
    char buffer[32], *end = buffer + sizeof buffer;
    if (number != number) return text_add(text, "nan");
    if (signbit(number)) text_add(text, "-");
    number = fabs(number);
    if (is_whole(number)) {
        char *start = write_digits(end, number);
        text_add_characters(text, start, end - start, false);
    } else if (isinf(number)) {
        text_add(text, "inf");
    } else if (!text_pay(text, SHORTEST_FORM_FUEL)) {
        return;
    } else if (number > EXACT && number < 1e21) {
        snprintf(buffer, sizeof buffer, "%.0f", number);
        text_add(text, buffer);
    } else {
        add_shortest(text, number);
    }
}

void text_add_number(Text *text, double number) {
    if (!is_short(number)) return add_any_number(text, number);
    size_t count;
    uint64_t digits = pack_digits(number, &count);
    text_add_word(text, digits, count);
}

Value number_string(VM *vm, double number) {
    if (!is_short(number)) return runtime_interpolate(vm, &(Value){from_number(number)}, 1);
    if (!pay(vm, PRINTING_FUEL)) return FAILED;
    size_t count;
    uint64_t digits = pack_digits(number, &count);
    if (count == 1) return from_string(character_string(vm, digits));
    String *string = new_string(vm, count, false);
    if (string) memcpy(string->characters, &digits, sizeof digits);
    return from_string(string);
}

static bool is_digit_at(const String *string, size_t at) {
    return at < string->length && character_at(string, at) - '0' < 10;
}

static bool is_one_of(const String *string, size_t at, const char *choices) {
    return at < string->length && find_ascii(choices, character_at(string, at));
}

/* Reads digits, then optionally a fraction and an exponent. */
size_t scan_decimal(const String *string, size_t start, double *number) {
    char digits[DECISIVE_DIGITS + 32];
    size_t count = 0, at = start;
    int64_t exponent = 0, written = 0;
    bool is_fraction = false;
    for (;; at++) {
        if (!is_digit_at(string, at)) {
            if (is_fraction || !is_one_of(string, at, ".") || !is_digit_at(string, at + 1)) break;
            at++, is_fraction = true;
        }
        char digit = character_at(string, at);
        exponent -= is_fraction;
        if (count < DECISIVE_DIGITS) {
            if (count || digit != '0') digits[count++] = digit;
        } else {
            exponent++;
            if (digit != '0') digits[count - 1] = '1';
        }
    }
    size_t after_sign = at + 1 + is_one_of(string, at + 1, "+-");
    if (at > start && is_one_of(string, at, "eE") && is_digit_at(string, after_sign)) {
        bool is_negative = is_one_of(string, at + 1, "-");
        for (at = after_sign; is_digit_at(string, at); at++)
            written = SMALLER(10 * written + (character_at(string, at) - '0'), INT64_C(1) << 40);
        exponent += is_negative ? -written : written;
    }
    if (count <= EXACT_DIGITS && llabs(exponent) <= LARGEST_EXACT_POWER) { /* so only the last step rounds */
        double whole = 0, power = 1;
        for (size_t index = 0; index < count; index++) whole = 10 * whole + (digits[index] - '0');
        for (int64_t left = llabs(exponent); left; left--) power *= 10;
        *number = exponent < 0 ? whole / power : whole * power;
    } else {
        snprintf(digits + count, 32, "%se%lld", count ? "" : "0", (long long)exponent);
        *number = strtod(digits, NULL);
    }
    return at;
}
