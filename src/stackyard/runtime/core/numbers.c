/* Numbers to text and back. The C library only ever sees digits and exponents, so the locale makes no difference. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "objects.h"

#define SHORTEST_FORM_FUEL 200
#define DECISIVE_DIGITS 800 /* past these, all that can affect rounding is whether any digit is not zero */

static char *write_digits(char *end, uint64_t number) {
    do *--end = '0' + number % 10;
    while (number /= 10);
    return end;
}

static double scale(uint64_t digits, int exponent) {
    char text[48];
    snprintf(text, sizeof text, "%llue%d", (unsigned long long)digits, exponent);
    return strtod(text, NULL);
}

static uint64_t enough_digits(double number, int *exponent) {
    double power = 1;
    for (*exponent = 0; *exponent > -8 && number * power < 1e15; --*exponent, power *= 10) {
        double digits = round(number * power);
        if (digits / power == number) return digits;
    }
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

void text_add_number(Text *text, double number) {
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
    if (count <= 15 && exponent == 0) {
        *number = 0;
        for (size_t index = 0; index < count; index++) *number = 10 * *number + (digits[index] - '0');
    } else {
        snprintf(digits + count, 32, "%se%lld", count ? "" : "0", (long long)exponent);
        *number = strtod(digits, NULL);
    }
    return at;
}
