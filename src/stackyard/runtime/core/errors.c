/* Throwing, and the errors of instructions whose operands have the wrong types. */
#include <stdarg.h>

#include "data.h"

#define ERROR_WORK 400 /* what making a message, unwinding and catching would be worth in fuel */
#define LONGEST_TEXT_ADVISED_ON 60

const char *type_name(Value value) {
    static const char *const data[] = {DATUM_NAMES};
    if (is_datum(value)) return data[datum_type(value)];
    if (is_number(value)) return "number";
    if (is_string(value)) return "string";
    if (is_list(value)) return "list";
    if (is_map(value)) return "map";
    if (is_instance(value)) return "instance";
    if (is_bool(value)) return "bool";
    if (is_kind(value, KIND_CLASS)) return "class";
    if (is_kind(value, KIND_MODULE)) return "module";
    if (is_kind(value, KIND_BOX)) return "box";
    return value == NIL ? "nil" : "function";
}

Value runtime_throw(VM *vm, Value error) {
    vm->thrown = error;
    vm->thrown_is_message = false;
    return stop(vm, THROWN);
}

Value throw_message(VM *vm, Value message) {
    if (message == FAILED) return FAILED;
    note_unpaid_work(vm, ERROR_WORK);
    runtime_throw(vm, message);
    vm->thrown_is_message = true;
    return FAILED;
}

/* The values and strings that it is given must be alive already. */
Value fail(VM *vm, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    Text text;
    text_open(&text, vm);
    for (const char *at = format; *at; at++) {
        if (*at != '%') {
            text_add_character(&text, *at);
        } else if (*++at == 's') {
            text_add(&text, va_arg(arguments, const char *));
        } else if (*at == 'd') {
            text_add_number(&text, (double)va_arg(arguments, int64_t));
        } else if (*at == 'S') {
            text_add_string(&text, va_arg(arguments, String *));
        } else if (*at == 'V') {
            text_add_sample(&text, va_arg(arguments, Value));
        } else {
            Value value = va_arg(arguments, Value);
            if (value != NIL && datum_type(value) != BYTES) text_add(&text, is_instance(value) ? "an " : "a ");
            text_add(&text, type_name(value));
        }
    }
    va_end(arguments);
    return throw_message(vm, text_finish(&text));
}

/* Advice is for people, and slow to find. So this only makes a note, which is read if nothing catches the error. */
Value advise(VM *vm, Value owner, Value key) {
    if (vm->state.status == THROWN) vm->lack = (Lack){vm->thrown, owner, key};
    return FAILED;
}

/* Notes the text in quotes, and after it the zone of a datetime that has one: its name, or else its offset. Added a
 * character at a time, they take no fuel. */
static Value advise_on_text(VM *vm, Value datum, const String *string) {
    if (vm->state.status != THROWN || string->length > LONGEST_TEXT_ADVISED_ON) return FAILED;
    const String *zone = datum_type(datum) == DATETIME ? as_datum(datum)->text : NULL;
    Text text;
    text_open(&text, vm);
    text_add_character(&text, '"');
    for (size_t index = 0; index < string->length; index++) text_add_character(&text, character_at(string, index));
    text_add_character(&text, '"');
    for (size_t index = 0; zone && index < zone->length; index++) text_add_character(&text, character_at(zone, index));
    if (zone && !zone->length) text_add_number(&text, as_datum(datum)->offset);
    Value note = text_finish(&text);
    return note == FAILED ? FAILED : advise(vm, datum, note);
}

Value runtime_refuse_operands(VM *vm, size_t symbol, Value left, Value right) {
    char name[] = {symbol, symbol >> 8, 0};
    bool takes_strings = strchr("+<>", name[0]);
    if (datum_type(left) == DATETIME && datum_type(right) == DATETIME)
        return fail(vm, "'%s' cannot mix a datetime that has a zone with one that has none", name);
    Value string = is_string(left) ? left : right, datum = is_string(left) ? right : left;
    bool can_convert = datum_type(datum) <= DECIMAL ? *name != '+' : datum_type(datum) <= TIME && strchr("<>-", *name);
    if (is_string(string) && can_convert) {
        fail(vm, "'%s' cannot be used on %T and %T", name, left, right);
        return advise_on_text(vm, datum, as_string(string));
    }
    if (is_datum(left) || is_datum(right)) return fail(vm, "'%s' cannot be used on %T and %T", name, left, right);
    return fail(vm, "'%s' needs two numbers%s, but got %T and %T", name, takes_strings ? " or two strings" : "", left,
                right);
}

Value runtime_trap(VM *vm, size_t reason) {
    static const char *const messages[] = {TRAP_MESSAGES};
    return fail(vm, "%s", messages[reason]);
}

Value runtime_refuse_unpacking(VM *vm, Value value, size_t length, size_t may_be_longer) {
    if (!is_list(value)) return fail(vm, "only a list can be unpacked with [...], but got %T", value);
    return fail(vm, "expected a list of %s%d to unpack, but it has %d", may_be_longer ? "at least " : "",
                (int64_t)length, (int64_t)as_list(value)->count);
}

Value runtime_refuse_absence(VM *vm, String *name) { return fail(vm, "'%S' is missing", name); }

Value runtime_refuse_unboxing(VM *vm, Value value) { return fail(vm, "expected a box, but got %T", value); }

Value runtime_refuse_iteration(VM *vm, Value value) {
    return fail(vm, "cannot loop over %T; 'for' takes a list, a string, a map or range(...)", value);
}
