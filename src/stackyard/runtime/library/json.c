/* to_json and from_json, as RFC 8259 has them. */
#include <math.h>
#include <stdio.h>

#include "library.h"

static const char ESCAPED[] = "\"\\\b\f\n\r\t/", ESCAPES[] = "\"\\bfnrt/";

static void write_string(Text *text, const String *string) {
    text_add(text, "\"");
    for (size_t index = 0; index < string->length && text_pay(text, 1); index++) {
        uint32_t character = character_at(string, index);
        if (character >= ' ' && character != '"' && character != '\\') {
            text_add_character(text, character);
            continue;
        }
        const char *found = find_ascii(ESCAPED, character);
        char escape[16] = {'\\', found ? ESCAPES[found - ESCAPED] : 0};
        if (!found) snprintf(escape, sizeof escape, "\\u%04x", character);
        text_add(text, escape);
    }
    text_add(text, "\"");
}

static void write_value(Text *text, Value value, size_t depth) {
    VM *vm = text->vm;
    if (!text_pay(text, 4)) return;
    if (value == NIL) return text_add(text, "null");
    if (is_string(value)) return write_string(text, as_string(value));
    if (is_bool(value) || (is_number(value) && isfinite(as_number(value)))) return text_add_value(text, value);
    if (is_any_number(value) && is_datum(value) && !as_datum(value)->text) return text_add_value(text, value);
    if (is_datum(value)) return text_add_python(text, value, "json");
    if (!is_list(value) && !is_map(value)) {
        text->has_failed = true;
        return (void)fail(vm, is_number(value) ? "JSON cannot hold %V" : "JSON cannot hold %T", value);
    }
    if ((text->has_failed = !can_nest(vm, depth, "for JSON, or holds itself"))) return;
    const char *separator = "";
    text_add(text, is_list(value) ? "[" : "{");
    if (is_list(value)) {
        for (size_t index = 0; index < as_list(value)->count && !text->has_failed; index++, separator = ",") {
            text_add(text, separator);
            write_value(text, as_list(value)->items[index], depth + 1);
        }
    } else if (text_pay(text, as_map(value)->used)) {
        EACH_ENTRY (entry, as_map(value)) {
            text_add(text, separator);
            if (is_string(entry[0])) write_string(text, as_string(entry[0]));
            else if (is_list(entry[0])) text->has_failed = fail(text->vm, "JSON cannot have a list as a key") == FAILED;
            else if (is_datum(entry[0]) && !is_any_number(entry[0])) write_value(text, entry[0], depth);
            else text_add(text, "\""), text_add_value(text, entry[0]), text_add(text, "\"");
            text_add(text, ":");
            write_value(text, entry[1], depth + 1);
            separator = ",";
        }
    }
    text_add(text, is_list(value) ? "]" : "}");
}

BUILTIN(to_json) {
    Text text;
    text_open(&text, vm);
    write_value(&text, arguments[0], 0);
    return text_finish(&text);
}

typedef struct {
    VM *vm;
    const String *source;
    size_t at;
    List *open; /* the containers and keys that are being read, so that they stay alive */
} Reader;

#define END UINT32_MAX

static uint32_t peek(const Reader *reader) {
    return reader->at < reader->source->length ? character_at(reader->source, reader->at) : END;
}

static uint32_t peek_past_space(Reader *reader) {
    for (;; reader->at++) {
        uint32_t next = peek(reader);
        if (next != ' ' && next != '\t' && next != '\n' && next != '\r') return next;
    }
}

static bool take(Reader *reader, const char *word) {
    size_t start = reader->at;
    for (; *word; word++, reader->at++)
        if (peek(reader) != (uint32_t)*word) return reader->at = start, false;
    return true;
}

static Value expected(Reader *reader, const char *what) {
    const char *format = peek(reader) == END ? "bad JSON: expected %s, but the text ends at index %d"
                                             : "bad JSON: expected %s at index %d";
    return fail(reader->vm, format, what, (int64_t)reader->at);
}

static uint32_t read_code_unit(Reader *reader) {
    uint32_t unit = 0;
    for (int count = 0; count < 4; count++, reader->at++) {
        const char *digits = "0123456789abcdefABCDEF", *found = find_ascii(digits, peek(reader));
        if (!found) return END;
        unit = 16 * unit + (found - digits < 16 ? found - digits : found - digits - 6);
    }
    return unit;
}

/* END if it is malformed, or half of a surrogate pair. */
static uint32_t read_escape(Reader *reader) {
    const char *found = find_ascii(ESCAPES, peek(reader));
    if (found) {
        reader->at++;
        return ESCAPED[found - ESCAPES];
    }
    uint32_t high = take(reader, "u") ? read_code_unit(reader) : END;
    if (high - 0xD800 >= 0x800) return high;
    uint32_t low = high < 0xDC00 && take(reader, "\\u") ? read_code_unit(reader) : END;
    return low - 0xDC00 < 0x400 ? 0x10000 + ((high - 0xD800) << 10) + (low - 0xDC00) : END;
}

NEVER_INLINE static Value read_string(Reader *reader) {
    if (!take(reader, "\"")) return expected(reader, "a string");
    Text text;
    text_open(&text, reader->vm);
    while (text_pay(&text, 1) && !take(reader, "\"")) {
        bool is_escape = take(reader, "\\");
        uint32_t character = is_escape ? read_escape(reader) : peek(reader);
        if (character == END || (!is_escape && character < ' ')) {
            text_close(&text);
            return expected(reader, is_escape ? "a valid escape" : "the rest of the string");
        }
        reader->at += !is_escape;
        text_add_character(&text, character);
    }
    return text_finish(&text);
}

static Value read_number(Reader *reader) {
    bool is_negative = take(reader, "-");
    size_t start = reader->at;
    if (peek(reader) - '0' >= 10) return expected(reader, is_negative ? "a digit" : "a value");
    if (take(reader, "0") && peek(reader) - '0' < 10) return expected(reader, "a number with no leading zero");
    double number;
    reader->at = scan_decimal(reader->source, start, &number);
    return scan_whole(reader->vm, reader->source, start, reader->at, is_negative, number);
}

static Value read_value(Reader *reader, size_t depth);

static bool read_entry(Reader *reader, Map *map, size_t depth) {
    peek_past_space(reader);
    Value key = read_string(reader);
    if (key == FAILED || !list_push(reader->vm, reader->open, key)) return false;
    peek_past_space(reader);
    Value value = take(reader, ":") ? read_value(reader, depth) : expected(reader, "':'");
    reader->open->count--;
    return value != FAILED && map_set(reader->vm, map, key, value);
}

static Value read_container(Reader *reader, bool is_array, size_t depth) {
    VM *vm = reader->vm;
    const char *closer = is_array ? "]" : "}";
    if (!can_nest(vm, depth, "for JSON")) return FAILED;
    Value container = is_array ? from_list(new_list(vm, 0)) : from_map(new_map(vm, 4));
    if (container == FAILED || !list_push(vm, reader->open, container)) return FAILED;
    for (bool is_first = true; peek_past_space(reader), !take(reader, closer); is_first = false) {
        if (!is_first && !take(reader, ",")) return expected(reader, is_array ? "',' or ']'" : "',' or '}'");
        Value item = is_array ? read_value(reader, depth + 1) : NIL;
        if (item == FAILED ||
            !(is_array ? list_push(vm, as_list(container), item) : read_entry(reader, as_map(container), depth + 1)))
            return FAILED;
    }
    reader->open->count--;
    return container;
}

static Value read_value(Reader *reader, size_t depth) {
    if (!pay(reader->vm, 16)) return FAILED;
    uint32_t first = peek_past_space(reader);
    if (first == '"') return read_string(reader);
    if (first == '[' || first == '{') {
        reader->at++;
        return read_container(reader, first == '[', depth);
    }
    if (take(reader, "null")) return NIL;
    if (take(reader, "true")) return TRUE;
    if (take(reader, "false")) return FALSE;
    return read_number(reader);
}

BUILTIN(from_json) {
    Reader reader = {vm, as_string(arguments[0]), 0, new_list(vm, 8)};
    if (hold(vm, from_list(reader.open)) == FAILED || !pay(vm, reader.source->length)) return FAILED;
    Value value = read_value(&reader, 0);
    return value == FAILED || peek_past_space(&reader) == END ? value : expected(&reader, "the end of the text");
}
