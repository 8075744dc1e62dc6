/* The printed form of each value. */
#include <stdio.h>

#include "data.h"

#define LONGEST_SAMPLE 60
#define OUTPUT_BUFFER 4096

bool can_nest(VM *vm, size_t depth, const char *purpose) {
    if (depth < DEEPEST_NESTING && (char *)__builtin_frame_address(0) > vm->recursion_floor) return true;
    return fail(vm, "the value is nested too deeply %s (the limit is %d levels)", purpose, (int64_t)DEEPEST_NESTING),
           false;
}

static void add_quoted(Text *text, const String *string, size_t length) {
    text_add(text, "\"");
    for (size_t index = 0; index < length && text_pay(text, 1); index++) {
        uint32_t character = character_at(string, index);
        const char *plain = "\n\t\r\"\\", *found = find_ascii(plain, character);
        char escape[16];
        if (found) {
            text_add(text, (char[]){'\\', "ntr\"\\"[found - plain], 0});
        } else if (character == '$' && index + 1 < length && character_at(string, index + 1) == '{') {
            text_add(text, "\\$");
        } else if (character < ' ' || (character >= 0x7F && character < 0xA0)) {
            snprintf(escape, sizeof escape, "\\u{%X}", character);
            text_add(text, escape);
        } else {
            text_add_character(text, character);
        }
    }
    text_add(text, length < string->length ? "...\"" : "\"");
}

static void add_named(Text *text, const char *before, const String *name, const char *after) {
    text_add(text, before);
    text_add_string(text, name);
    text_add(text, after);
}

static void add_scalar(Text *text, Value value) {
    if (is_kind(value, KIND_BOUND_METHOD)) value = ((BoundMethod *)as_object(value))->method;
    void *object = as_object(value);
    if (is_number(value)) text_add_number(text, as_number(value));
    else if (is_string(value)) text_add_string(text, object);
    else if (is_datum(value)) text_add_datum(text, value);
    else if (value == NIL) text_add(text, "nil");
    else if (is_bool(value)) text_add(text, value == TRUE ? "true" : "false");
    else if (is_instance(value)) add_named(text, "", ((Instance *)object)->shape->owner->name, " instance");
    else if (is_kind(value, KIND_CLASS)) text_add_string(text, ((Class *)object)->name);
    else if (is_kind(value, KIND_MODULE)) add_named(text, "<module ", ((Module *)object)->name, ">");
    else if (is_kind(value, KIND_BOX)) text_add(text, "<box>");
    else if (is_closure(value) && !((Closure *)object)->code->is_builtin)
        add_named(text, "<fn ", ((Closure *)object)->code->name, ">");
    else text_add(text, "<native fn>");
}

static void add_nested(Text *text, Value value, size_t depth) {
    if (!text_pay(text, PRINTING_FUEL)) return;
    if (is_string(value) && depth) return add_quoted(text, as_string(value), as_string(value)->length);
    if (!is_list(value) && !is_map(value)) return add_scalar(text, value);
    Object *container = as_object(value);
    if (container->flags & IS_BEING_PRINTED) return text_add(text, is_list(value) ? "[...]" : "{...}");
    if ((text->has_failed = !can_nest(text->vm, depth, "to print"))) return;
    container->flags |= IS_BEING_PRINTED;
    const char *separator = "";
    text_add(text, is_list(value) ? "[" : "{");
    if (is_list(value)) {
        for (size_t index = 0; index < as_list(value)->count && !text->has_failed; index++, separator = ", ") {
            text_add(text, separator);
            add_nested(text, as_list(value)->items[index], depth + 1);
        }
    } else if (text_pay(text, as_map(value)->used)) {
        EACH_ENTRY (entry, as_map(value)) {
            text_add(text, separator);
            add_nested(text, entry[0], depth + 1);
            text_add(text, ": ");
            add_nested(text, entry[1], depth + 1);
            separator = ", ";
        }
    }
    text_add(text, is_list(value) ? "]" : "}");
    container->flags &= ~IS_BEING_PRINTED;
}

inline void text_add_value(Text *text, Value value) {
    if (!is_number(value) && !is_string(value)) return add_nested(text, value, 0);
    if (!text_pay(text, PRINTING_FUEL)) return;
    if (is_number(value)) text_add_number(text, as_number(value));
    else text_add_string(text, as_string(value));
}

void text_add_sample(Text *text, Value value) {
    if (is_string(value)) add_quoted(text, as_string(value), SMALLER(as_string(value)->length, LONGEST_SAMPLE));
    else if (is_list(value) || is_map(value)) text_add(text, is_list(value) ? "[...]" : "{...}");
    else if (datum_type(value) == BYTES) text_add_python(text, value, "sketch");
    else add_scalar(text, value);
}

Value runtime_interpolate(VM *vm, Value *parts, size_t count) {
    Text text;
    text_open(&text, vm);
    for (size_t index = 0; index < count; index++) text_add_value(&text, parts[index]);
    return text_finish(&text);
}

static size_t utf8_bytes(const Text *text, size_t start) {
    size_t bytes = 0;
    for (size_t index = start; index < text->length; index++) {
        uint32_t character = text->is_wide ? ((uint32_t *)text->data)[index] : text->data[index];
        bytes += 1 + (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
    }
    return bytes;
}

/* A line is printed whole or not at all. */
Value runtime_print(VM *vm, Value value) {
    Text *output = &vm->output;
    size_t start = output->length;
    vm->is_printing = true;
    text_add_value(output, value);
    text_add(output, "\n");
    vm->is_printing = false;
    if (!output->has_failed && (vm->budget->output_left -= utf8_bytes(output, start)) < 0) {
        stop(vm, OUT_OF_OUTPUT);
        output->has_failed = true;
    }
    if (output->has_failed) {
        output->length = start;
        output->has_failed = false;
        if (!start) text_close(output); /* there is nothing to flush, which is what frees the buffer otherwise */
        return FAILED;
    }
    return output->length < OUTPUT_BUFFER || vm->hooks->flush_output(vm) ? NIL : FAILED;
}
