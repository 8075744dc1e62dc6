/* Built-ins for strings. */
#include "library.h"

/* Unicode's White_Space. */
static bool is_space(uint32_t c) {
    if (c < 0x85) return c == ' ' || (c >= '\t' && c <= '\r');
    return c == 0x85 || c == 0xA0 || c == 0x1680 || (c >= 0x2000 && c <= 0x200A) || c == 0x2028 || c == 0x2029 ||
           c == 0x202F || c == 0x205F || c == 0x3000;
}

static Value split_on_space(VM *vm, String *string) {
    Value parts = hold(vm, pay(vm, string->length / 2) ? from_list(new_list(vm, 0)) : FAILED);
    for (size_t start = 0, end = 0; parts != FAILED && start < string->length; start = ++end) {
        while (end < string->length && !is_space(character_at(string, end))) end++;
        if (end == start) continue;
        String *part = substring(vm, string, start, end);
        if (!part || !list_push(vm, as_list(parts), from_string(part))) return FAILED;
    }
    return parts;
}

BUILTIN(split) {
    if (count == 1) return split_on_space(vm, as_string(arguments[0]));
    String *string = as_string(arguments[0]), *separator = as_string(arguments[1]);
    Value parts = hold(vm, from_list(new_list(vm, 0)));
    if (parts == FAILED || (!separator->length && !string->length)) return parts;
    for (size_t start = 0, end;; start = end + separator->length) {
        if (!separator->length) end = start + 1 < string->length ? start + 1 : NOT_FOUND;
        else if (!find_string(vm, string, start, separator, &end)) return FAILED;
        String *part = substring(vm, string, start, SMALLER(end, string->length));
        if (!part || !list_push(vm, as_list(parts), from_string(part))) return FAILED;
        if (end == NOT_FOUND) return parts;
    }
}

BUILTIN(join) {
    List *parts = as_list(arguments[0]);
    Text text;
    text_open(&text, vm);
    for (size_t index = 0; index < parts->count && !text.has_failed; index++) {
        if (index) text_add_string(&text, as_string(arguments[1]));
        text_add_value(&text, parts->items[index]);
    }
    return text_finish(&text);
}

BUILTIN(trim) {
    if (count == 2) return IN_PYTHON(trim);
    String *string = as_string(arguments[0]);
    size_t start = 0, end = string->length;
    while (start < end && is_space(character_at(string, start))) start++;
    while (start < end && is_space(character_at(string, end - 1))) end--;
    if (end - start == string->length) return arguments[0];
    return pay(vm, string->length - (end - start)) ? from_string(substring(vm, string, start, end)) : FAILED;
}

/* ASCII is done here; Python has the tables for the rest. */
static Value change_case(VM *vm, String *string, char first_changed, const char *method) {
    if (!pay(vm, string->length / 2)) return FAILED;
    for (size_t index = 0; index < string->length; index++)
        if (character_at(string, index) >= 128) return vm->hooks->change_case(vm, string, method);
    String *changed = new_string(vm, string->length, false);
    for (size_t index = 0; changed && index < string->length; index++)
        changed->characters[index] =
            string->characters[index] ^ ((uint8_t)(string->characters[index] - first_changed) < 26 ? ' ' : 0);
    return from_string(changed);
}

BUILTIN(upper) { return change_case(vm, as_string(arguments[0]), 'a', "upper"); }
BUILTIN(lower) { return change_case(vm, as_string(arguments[0]), 'A', "lower"); }

BUILTIN(find) {
    if (is_list(arguments[0])) return find_item(vm, as_list(arguments[0]), arguments[1]);
    if (!is_string(arguments[1]))
        return fail(vm, "find can only look for a string in a string, but got %T", arguments[1]);
    size_t found;
    if (!find_string(vm, as_string(arguments[0]), 0, as_string(arguments[1]), &found)) return FAILED;
    return from_number(found == NOT_FOUND ? -1.0 : (double)found);
}

BUILTIN(replace) {
    String *string = as_string(arguments[0]), *old = as_string(arguments[1]);
    if (!old->length) return fail(vm, "replace cannot look for an empty string");
    Text text;
    text_open(&text, vm);
    for (size_t start = 0, end; !text.has_failed; start = end + old->length) {
        if (!text_pay(&text, 4) || (text.has_failed = !find_string(vm, string, start, old, &end))) break;
        text_add_part(&text, string, start, SMALLER(end, string->length));
        if (end == NOT_FOUND) break;
        text_add_string(&text, as_string(arguments[2]));
    }
    return text_finish(&text);
}

static Value has_affix(VM *vm, String *string, String *affix, bool is_suffix) {
    if (affix->length > string->length) return FALSE;
    if (!pay(vm, affix->length / 2)) return FAILED;
    return from_bool(has_at(string, is_suffix ? string->length - affix->length : 0, affix));
}

BUILTIN(starts_with) { return has_affix(vm, as_string(arguments[0]), as_string(arguments[1]), false); }
BUILTIN(ends_with) { return has_affix(vm, as_string(arguments[0]), as_string(arguments[1]), true); }

BUILTIN(ord) {
    String *string = as_string(arguments[0]);
    return string->length == 1 ? from_number(character_at(string, 0))
                               : fail(vm, "ord needs one character, but got %V", arguments[0]);
}

BUILTIN(chr) {
    double code = as_number(arguments[0]);
    if (!is_whole(code) || code < 0 || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF))
        return fail(vm, "chr needs the number of a Unicode character, but got %V", arguments[0]);
    return from_string(character_string(vm, code));
}
