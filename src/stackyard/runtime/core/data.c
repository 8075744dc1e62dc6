/* What every kind of Datum has: a form as a map's key, fields, and a printed form. */
#include <stdio.h>

#include "data.h"

#define KEY_MARK 0xD800 /* a surrogate, so no string that a guest can make starts with it */

Value datum_with_text(VM *vm, DatumType type, Datum fields, String *text) {
    Value datum = hold(vm, from_string(fields.text = text)) == FAILED ? FAILED : new_datum(vm, type, fields);
    vm->held_count--;
    return datum;
}

Value as_double(VM *vm, Value number) {
    if (datum_type(number) != DECIMAL) return rounded(number);
    Value nearest = decimal_as_double(number);
    return nearest != UNDEFINED ? nearest : in_python(vm, "to_double", &number, 1, false);
}

static Value marked_key(VM *vm, uint32_t mark, const void *bytes, size_t count) {
    String *key = new_string(vm, 1 + count, true);
    for (size_t index = 0; key && index <= count; index++)
        ((uint32_t *)key->characters)[index] = index ? ((const uint8_t *)bytes)[index - 1] : KEY_MARK + mark;
    return from_string(key);
}

static Value make_key(VM *vm, Value value) {
    Datum *datum = as_datum(value);
    DatumType type = datum_type(value);
    Whole whole, amount = datum->amount - (type == DATETIME ? datum->offset * MICROSECONDS : 0);
    if (type == BYTES) return marked_key(vm, type, datum->text->characters, datum->text->length);
    if (type == INTEGER && as_whole(from_number(amount), &whole) && whole == amount) return from_number(amount);
    if (type != DECIMAL) return marked_key(vm, type + NO_DATUM * !!datum->text, &amount, sizeof amount);
    Value key = hold(vm, in_python(vm, "simplest_equal", &value, 1, false));
    if (is_string(key)) key = marked_key(vm, type, as_string(key)->characters, as_string(key)->length);
    else if (is_datum(key)) key = make_key(vm, key);
    vm->held_count--;
    return key;
}

Value key_of_datum(VM *vm, Value datum) {
    Value *known = &as_datum(datum)->keyed.key, key = *known == UNDEFINED ? make_key(vm, datum) : *known;
    if (key == FAILED || (as_datum(datum)->text && !pay_for_text(vm, as_datum(datum)->text->length))) return FAILED;
    return *known = key;
}

Value datum_field(Value value, const String *name) {
    static const char *const names[] = {FIELD_NAMES};
    static const unsigned fields_of[] = {DATUM_FIELDS, [NO_DATUM] = 0};
    unsigned present = fields_of[datum_type(value)];
    if (!present) return UNDEFINED;
    Datum *datum = as_datum(value);
    int64_t days = datum->amount / DAY, time = datum->amount % DAY, seconds = time / MICROSECONDS;
    int64_t fields[] = {datum->year,       datum->month, datum->day,          days % 7,         seconds / 3600,
                        seconds / 60 % 60, seconds % 60, time % MICROSECONDS, days - (time < 0)};
    for (size_t index = 0; present >> index; index++)
        if (present >> index & 1 && is_named(name, names[index])) return from_number(fields[index]);
    return UNDEFINED;
}

/* As Python prints it. */
const char *write_short_number(char buffer[LONGEST_SHORT_NUMBER], Value value) {
    Datum *datum = as_datum(value);
    char reversed[LONGEST_SHORT_NUMBER], *at = buffer;
    int length = 0, places = -datum->exponent;
    unsigned __int128 rest = LARGER(datum->amount, -datum->amount);
    for (; rest > UINT64_MAX; rest /= 10) reversed[length++] = '0' + rest % 10;
    for (uint64_t low = rest; low || !length; low /= 10) reversed[length++] = '0' + low % 10;
    int leading_power = length - 1 - places;
    bool is_scientific = places < 0 || leading_power < -6;
    if (is_scientific) places = length - 1;
    while (length <= places) reversed[length++] = '0';
    if (datum->is_negative || datum->amount < 0) *at++ = '-';
    while (length--) {
        *at++ = reversed[length];
        if (length && length == places) *at++ = '.';
    }
    *at = 0;
    if (is_scientific) snprintf(at, LONGEST_SHORT_NUMBER - (at - buffer), "E%+d", leading_power);
    return buffer;
}

void text_add_python(Text *text, Value datum, const char *function) {
    Value printed = hold(text->vm, text->has_failed ? FAILED : in_python(text->vm, function, &datum, 1, true));
    if (!(text->has_failed = printed == FAILED)) text_add_string(text, as_string(printed));
    text->vm->held_count--;
}

void text_add_datum(Text *text, Value datum) {
    char digits[LONGEST_SHORT_NUMBER];
    if (!is_any_number(datum)) text_add_python(text, datum, "show");
    else if (as_datum(datum)->text) text_add_string(text, as_datum(datum)->text);
    else text_add(text, write_short_number(digits, datum));
}
