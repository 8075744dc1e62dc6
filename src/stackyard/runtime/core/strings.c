/* Making, comparing and searching strings. */
#define _GNU_SOURCE
#include "objects.h"

inline String *new_string(VM *vm, size_t length, bool wide) {
    if (UNLIKELY(length > LONGEST_STRING)) {
        if (length > (uint64_t)vm->limits.memory) return stop(vm, OUT_OF_MEMORY), NULL;
        return fail(vm, "a string cannot be longer than %d characters", (int64_t)LONGEST_STRING), NULL;
    }
    size_t size = sizeof(String) + (length << (wide ? 2 : 0));
    size_t step = size <= 32 ? 8 : size <= 64 ? 16 : 32;
    String *string = allocate(vm, KIND_STRING, (size + step - 1) & -step); /* fewer sizes, so fewer part-used pages */
    if (!string) return NULL;
    string->header.flags = wide ? STRING_WIDE : 0;
    string->length = length;
    string->hash = 0;
    return string;
}

static uint32_t read_character(const void *characters, size_t index, size_t width) {
    if (width == 1) return ((const uint8_t *)characters)[index];
    return width == 2 ? ((const uint16_t *)characters)[index] : ((const uint32_t *)characters)[index];
}

String *character_string(VM *vm, uint32_t character) {
    bool wide = character > 255;
    if (!wide && vm->state.characters[character]) return vm->state.characters[character];
    String *string = new_string(vm, 1, wide);
    if (!string) return NULL;
    if (wide) {
        memcpy(string->characters, &character, sizeof character);
        return string;
    }
    string->characters[0] = character;
    string->header.flags |= STRING_UNIQUE;
    return vm->state.characters[character] = string;
}

NEVER_INLINE static String *string_from_wider(VM *vm, const void *characters, size_t length, size_t width) {
    bool wide = false;
    for (size_t index = 0; index < length && !wide; index++) wide = read_character(characters, index, width) > 255;
    String *string = new_string(vm, length, wide);
    if (!string) return NULL;
    if (wide && width == 4) {
        memcpy(string->characters, characters, length * width);
        return string;
    }
    for (size_t index = 0; index < length; index++) {
        uint32_t character = read_character(characters, index, width);
        if (wide) ((uint32_t *)string->characters)[index] = character;
        else string->characters[index] = character;
    }
    return string;
}

/* From code points that take `width` bytes each. */
String *string_from(VM *vm, const void *characters, size_t length, size_t width) {
    if (length == 1) return character_string(vm, read_character(characters, 0, width));
    if (width > 1) return string_from_wider(vm, characters, length, width);
    String *string = new_string(vm, length, false);
    if (string) memcpy(string->characters, characters, length);
    return string;
}

String *substring(VM *vm, const String *string, size_t start, size_t end) {
    size_t width = is_wide(string) ? 4 : 1;
    if (!pay(vm, 1 + (end - start) / 8)) return NULL;
    return string_from(vm, string->characters + start * width, end - start, width);
}

String *with_origin(VM *vm, String *string, unsigned origin) {
    if (!string) return NULL;
    hold(vm, from_string(string));
    String *copy = new_string(vm, string->length, is_wide(string));
    vm->held_count--;
    if (copy) memcpy(copy->characters, string->characters, bytes_of(string)), copy->header.flags |= origin;
    return copy;
}

/* The VM's one copy of a constant, so that caches can compare names by address. Passes a failure through. */
String *intern(VM *vm, String *string) {
    if (!string) return NULL;
    Value known = table_get(vm, vm->names, string);
    if (known != UNDEFINED) return as_string(known);
    if (!table_set(vm, &vm->names, string, from_string(string))) return NULL;
    if (string->length <= LONGEST_UNIQUE_STRING) string->header.flags |= STRING_UNIQUE;
    return string;
}

String *literal_string(VM *vm, const char *literal) {
    Literal *known = &vm->literals[(uintptr_t)literal / 4 % RECENT_LITERALS];
    if (known->text == literal) return known->string;
    String *string = intern(vm, ascii_string(vm, literal));
    if (string) *known = (Literal){literal, string};
    return string;
}

bool is_named(const String *string, const char *name) {
    return !is_wide(string) && string->length == strlen(name) && memcmp(string->characters, name, string->length) == 0;
}

int compare_strings(const String *a, const String *b) {
    size_t shared = SMALLER(a->length, b->length);
    if (!is_wide(a) && !is_wide(b)) {
        if (shared && a->characters[0] != b->characters[0]) return a->characters[0] - b->characters[0];
        int order = memcmp(a->characters, b->characters, shared);
        if (order) return order;
    } else {
        for (size_t index = 0; index < shared; index++)
            if (character_at(a, index) != character_at(b, index))
                return character_at(a, index) < character_at(b, index) ? -1 : 1;
    }
    return (a->length > b->length) - (a->length < b->length);
}

static size_t matching_length(const String *string, size_t start, const String *part) {
    size_t length = 0;
    while (length < part->length && character_at(string, start + length) == character_at(part, length)) length++;
    return length;
}

bool has_at(const String *string, size_t start, const String *part) {
    return start + part->length <= string->length && matching_length(string, start, part) == part->length;
}

/* Sets `found` to where `part` next occurs, or NOT_FOUND, and pays for the distance searched. */
bool find_string(VM *vm, const String *string, size_t start, const String *part, size_t *found) {
    *found = NOT_FOUND;
    if (start + part->length > string->length || (is_wide(part) && !is_wide(string))) return true;
    if (!is_wide(string)) {
        const uint8_t *text = string->characters,
                      *match = memmem(text + start, string->length - start, part->characters, part->length);
        if (match) *found = match - text;
        return pay_for_text(vm, (match ? *found + part->length : string->length) - start);
    }
    for (size_t at = start; at + part->length <= string->length; at++) {
        size_t length = matching_length(string, at, part);
        if (!pay(vm, 1 + length / 2)) return false;
        if (length == part->length) return *found = at, true;
    }
    return true;
}

/* Whole words are stored, so that hashing or comparing the result straight away does not wait for narrower stores. */
static void join_short(String *joined, const String *a, const String *b) {
    __uint128_t both = first_bytes(words_of(a)[0], a->length) | (__uint128_t)words_of(b)[0] << 8 * a->length;
    uint64_t *words = (uint64_t *)joined->characters;
    words[0] = both;
    if (joined->length > 8) words[1] = both >> 64;
}

Value runtime_join(VM *vm, Value left, Value right) {
    if (!is_string(left) || !is_string(right)) return runtime_operate(vm, '+', left, right);
    String *a = as_string(left), *b = as_string(right);
    size_t length = (size_t)a->length + b->length;
    if (!a->length || !b->length) return a->length ? left : right;
    if (!pay_for_text(vm, length)) return FAILED;
    String *joined = new_string(vm, length, is_wide(a) || is_wide(b));
    if (!joined) return FAILED;
    if (!is_wide(joined) && a->length <= 8 && b->length <= 8) {
        join_short(joined, a, b);
    } else if (is_wide(a) == is_wide(b)) {
        memcpy(joined->characters, a->characters, bytes_of(a));
        memcpy(joined->characters + bytes_of(a), b->characters, bytes_of(b));
    } else {
        uint32_t *to = (uint32_t *)joined->characters;
        for (size_t index = 0; index < a->length; index++) *to++ = character_at(a, index);
        for (size_t index = 0; index < b->length; index++) *to++ = character_at(b, index);
    }
    return from_string(joined);
}

__attribute__((cold)) static Value order_by_origin(VM *vm, String *a, String *b) {
    if (origin_of(a) != STRING_CATEGORY && origin_of(b) != STRING_CATEGORY) return order_addresses(vm, a, b);
    if (strings_equal(a, b)) return from_number(0);
    return fail(vm,
                "cannot order %V and %V: categories have an order of their own, which is unknown here; "
                "list the ones that you want, as in 'x in [%V]'",
                from_string(a), from_string(b), from_string(b));
}

Value runtime_order(VM *vm, size_t symbol, Value left, Value right) {
    if (!is_string(left) || !is_string(right)) return runtime_order_data(vm, symbol, left, right);
    String *a = as_string(left), *b = as_string(right);
    if (UNLIKELY(origin_of(a) | origin_of(b))) return order_by_origin(vm, a, b);
    return pay_for_text(vm, SMALLER(a->length, b->length)) ? from_number(compare_strings(a, b)) : FAILED;
}
