/* Strings, lists, maps, classes and the operations on them. The conventions in vm.h hold here too. */
#pragma once
#include "vm.h"

/* strings.c */
#define NOT_FOUND SIZE_MAX
#define LONGEST_UNIQUE_STRING 32 /* comparing longer ones costs fuel, which must not depend on which copy is used */

static inline bool is_wide(const String *string) { return string->header.flags & STRING_WIDE; }
static inline unsigned origin_of(const String *string) { return string->header.flags & STRING_ORIGIN; }
static inline bool is_address(const String *string) { return origin_of(string) >= STRING_ADDRESS; } /* or a network */
static inline size_t bytes_of(const String *string) { return (size_t)string->length << (is_wide(string) ? 2 : 0); }

static inline uint32_t character_at(const String *string, size_t index) {
    return is_wide(string) ? ((const uint32_t *)string->characters)[index] : string->characters[index];
}

/* Strings are padded to whole words, though not with zeros. */
static inline const uint64_t *words_of(const String *string) { return (const uint64_t *)string->characters; }
static inline uint64_t first_bytes(uint64_t word, size_t count) { return word & UINT64_MAX >> (64 - 8 * count); }

/* For short strings it is quicker than a call of memcmp. */
static inline bool equal_by_words(const String *a, const String *b) {
    if (a->length != b->length || is_wide(a) != is_wide(b)) return false;
    size_t left = bytes_of(a), at = 0;
    for (; left > 8; left -= 8, at++)
        if (words_of(a)[at] != words_of(b)[at]) return false;
    return !left || !first_bytes(words_of(a)[at] ^ words_of(b)[at], left);
}

static inline bool strings_equal(const String *a, const String *b) {
    if (a->length <= LONGEST_UNIQUE_STRING) return equal_by_words(a, b);
    return a == b || (a->length == b->length && is_wide(a) == is_wide(b) &&
                      memcmp(a->characters, b->characters, bytes_of(a)) == 0);
}

String *new_string(VM *vm, size_t length, bool wide); /* the caller fills it; if wide, with something above 255 */
String *string_from(VM *vm, const void *characters, size_t length, size_t width);
String *character_string(VM *vm, uint32_t character);
String *substring(VM *vm, const String *string, size_t start, size_t end);
String *with_origin(VM *vm, String *string, unsigned origin); /* a copy; passes a failure through */
String *intern(VM *vm, String *string);
String *literal_string(VM *vm, const char *literal); /* interned, and remembered by the address of the C string */
bool is_named(const String *string, const char *name);
int compare_strings(const String *a, const String *b);
bool has_at(const String *string, size_t start, const String *part);
bool find_string(VM *vm, const String *string, size_t start, const String *part, size_t *found);

static inline const char *find_ascii(const char *choices, uint32_t character) {
    return character && character < 128 ? strchr(choices, character) : NULL;
}

static inline String *ascii_string(VM *vm, const char *text) { return string_from(vm, text, strlen(text), 1); }

/* addresses.c */
Value order_addresses(VM *vm, String *left, String *right);
Value network_contains(VM *vm, String *item, String *container);

/* text.c */
static inline void text_open(Text *text, VM *vm) {
    text->vm = vm;
    text->data = text->first;
    text->length = 0;
    text->bytes = sizeof text->first;
    text->is_wide = text->has_failed = false;
}

void text_close(Text *text);
Value text_finish(Text *text); /* the string; also closes it */
void text_add_characters(Text *text, const void *characters, size_t length, bool wide);
void text_add_character(Text *text, uint32_t character);
void text_add_part(Text *text, const String *string, size_t start, size_t end);

static inline bool text_pay(Text *text, size_t fuel) {
    return !(text->has_failed = text->has_failed || !pay(text->vm, fuel));
}

static inline void text_add(Text *text, const char *ascii) { text_add_characters(text, ascii, strlen(ascii), false); }

/* Fewer than eight narrow characters, the first in the lowest byte. So few cost no fuel. */
static inline void text_add_word(Text *text, uint64_t word, size_t length) {
    if (UNLIKELY(text->is_wide || text->has_failed || text->length + sizeof word > text->bytes))
        return text_add_characters(text, &(uint64_t){word}, length, false);
    memcpy(text->data + text->length, &word, sizeof word);
    text->length += length;
}

static inline void text_add_string(Text *text, const String *string) {
    size_t length = string->length;
    if (length && length < 8 && !is_wide(string)) text_add_word(text, words_of(string)[0], length);
    else text_add_part(text, string, 0, length);
}

/* printing.c */
#define DEEPEST_NESTING 200 /* of a value that is printed or goes through JSON; both recurse on the C stack */
#define PRINTING_FUEL 4     /* for each value */
bool can_nest(VM *vm, size_t depth, const char *purpose);
void text_add_value(Text *text, Value value);
void text_add_sample(Text *text, Value value); /* quoted, and short enough for a message */

/* numbers.c */
#define LEAST_FIXED_POINT 0x1p-64 /* from here up, ten times a fraction fits in 128 bits */
uint64_t shortest_digits(double number, int *exponent);
void text_add_number(Text *text, double number);
Value number_string(VM *vm, double number);
size_t scan_decimal(const String *string, size_t start, double *number); /* where it ends; `start` if there is none */

/* lists.c */
List *new_list(VM *vm, size_t room);
List *list_from(VM *vm, const Value *items, size_t count);
bool list_reserve(VM *vm, List *list, size_t room);
bool list_push_slowly(VM *vm, List *list, Value item);
bool resolve_index(VM *vm, Value container, Value index, size_t length, size_t *position);

static inline bool list_push(VM *vm, List *list, Value item) {
    if (UNLIKELY(list->count == list->room)) return list_push_slowly(vm, list, item);
    list->items[list->count++] = item;
    return true;
}

/* The start of a Datum (data.h). Maps find it by its key, a number or a string that equal values share. */
typedef struct {
    Object header;
    Value key; /* UNDEFINED until it is wanted */
} Keyed;

static inline bool is_datum(Value value) { return is_kind(value, KIND_DATUM); }
Value key_of_datum(VM *vm, Value datum); /* nan, for a decimal that is one */

enum { IS_BEING_PRINTED = 1, LIST_IS_KEY = 2, MAP_HAS_LIST_KEYS = 2 }; /* the flags of lists and maps */

/* A list that can be a key has one more value after its first items: the text that equal lists share. */
List *new_list_key(VM *vm, size_t count);
static inline bool is_list_key(Value value) { return is_list(value) && as_list(value)->header.flags & LIST_IS_KEY; }
static inline Value *key_text_of(List *key) { return (Value *)(key + 1) + key->header.capacity; }
bool rehash(VM *vm, Map *map);

/* maps.c. Strings are compared by text and other keys by their bits. */
#define MOST_UNHASHED 8

static inline bool is_numbered(const Map *map) { return !map->mask && map->room > MOST_UNHASHED; }

Map *new_map(VM *vm, size_t room);
Map *new_numbered_map(VM *vm, size_t room, uint16_t first); /* while nothing is collected */
Value *map_find(VM *vm, const Map *map, Value key);         /* the value, with its key before it; never collects */
bool map_set(VM *vm, Map *map, Value key, Value value);
bool map_add(VM *vm, Map *map, Value key, Value value); /* for a key that it does not have */
void map_remove(Map *map, Value *found);
bool map_set_indirect(VM *vm, Map *map, Value datum, Value value);
Value admit_unusual_key(VM *vm, Value key);

static inline bool can_be_key(Value value) {
    return is_string(value) || as_number(value) == as_number(value) || is_bool(value) || is_datum(value) ||
           is_list_key(value);
}

/* Checks a key from the guest, pays for it and gives its canonical form. */
static inline Value admit_key(VM *vm, Value key) {
    if (is_string(key)) return pay_for_text(vm, as_string(key)->length) ? key : FAILED;
    return as_number(key) == as_number(key) ? from_number(as_number(key) + 0.0) : admit_unusual_key(vm, key);
}

/* `admitted` is the canonical form of `key`. A Datum or a list is stored as itself, so that it keeps its type. */
static inline bool map_set_admitted(VM *vm, Map *map, Value key, Value admitted, Value value) {
    return UNLIKELY(key != admitted ? !is_number(key) : is_list(key)) ? map_set_indirect(vm, map, key, value)
                                                                      : map_set(vm, map, admitted, value);
}

#define EACH_ENTRY(entry, map)                                                                                         \
    for (Value *entry = (map)->entries; entry < (map)->entries + 2 * (size_t)(map)->used; entry += 2)                  \
        if (entry[0] != UNDEFINED)

/* Tables inside the VM are made when they are first written. */
Value table_get(VM *vm, const Map *table, String *name); /* UNDEFINED if absent; never collects */
bool table_set(VM *vm, Map **table, String *name, Value value);

/* indexing.c */
Value refuse_key(VM *vm, Value map, Value key);

/* equality.c */
Value find_item(VM *vm, List *list, Value item); /* its index, or -1 */

/* classes.c */
#define MOST_FIELDS UINT16_MAX
#define FIELDS_FOR_A_UNIT 32 /* of fuel, so that searching an ordinary instance is free */
#define HAS_BEEN_SEARCHED 1  /* a flag on a class, which then cannot change */

Instance *new_instance(VM *vm, Class *class);
Value look_up_member(VM *vm, Shape *shape, String *name);
Shape *next_shape(VM *vm, Shape *shape, String *name);

/* globals.c */
Global *global_named(VM *vm, Map **table, String *name);
void note_language(VM *vm, bool is_lox); /* of a script that is being linked */

/* calls.c */
Value find_builtin(VM *vm, String *name, Value receiver); /* UNDEFINED if none takes it, which may be UNDEFINED too */
const char *builtin_name(Value builtin);
bool is_in_lox(VM *vm);
bool has_copy_for_lox(String *builtin);
bool is_callable(Value value);
