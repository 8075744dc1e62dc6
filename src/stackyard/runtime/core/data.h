/* The types that data_types.py describes. Each is a Datum: it never changes, and refers only to strings.
 *
 * C has the cases that loops depend on. The rest go to the Python in library/, where Python's own types do the work.
 */
#pragma once
#include <math.h>

#include "objects.h"

typedef __int128 Whole __attribute__((aligned(8)));

#define LARGEST_WHOLE ((Whole)(~(unsigned __int128)0 >> 1))
#define SYMBOL(first, second) ((first) | (second) << 8) /* an operator of two characters */
#define LONGEST_SHORT_NUMBER 56
#define MICROSECONDS INT64_C(1000000)
#define DAY (86400 * MICROSECONDS)

typedef enum { DATUM_TYPES, NO_DATUM } DatumType; /* in its header's flags */

/*            amount                                text
 * INTEGER    itself, which is past 2^53
 * DECIMAL    its digits, with no sign              if it is too long for that, or is not finite: as Python prints it
 * DATE       microseconds since the year 1
 * DATETIME   the same, by its own clock            if it is aware: its zone's name, or "" for a fixed offset
 * TIME       microseconds since midnight
 * DURATION   microseconds
 * BYTES                                            a character for each
 */
typedef struct {
    Keyed keyed;
    Whole amount;
    String *text;
    union {
        struct {
            int32_t exponent;
            bool is_negative;
        };
        struct {
            int32_t offset; /* seconds ahead of UTC */
            uint32_t year : 16, month : 4, day : 5, fold : 1;
            uint32_t is_instant : 1;
        };
        uint64_t details; /* either of those */
    };
} Datum;

static inline Datum *as_datum(Value value) { return as_object(value); }
static inline DatumType datum_type(Value value) {
    return is_datum(value) ? as_datum(value)->keyed.header.flags : NO_DATUM;
}
static inline bool is_any_number(Value value) { return is_number(value) || datum_type(value) <= DECIMAL; }
/* Two of Python's own datetimes in one zone go by its wall clock. Those of pandas and the like never do. */
static inline bool is_instant(Value value) { return datum_type(value) == DATETIME && as_datum(value)->is_instant; }
static inline bool is_nan(Value value) { /* a decimal that is one prints as NaN or sNaN, perhaps with a sign */
    const String *text = datum_type(value) == DECIMAL ? as_datum(value)->text : NULL;
    return value == from_number(NAN) || (text && memchr(text->characters, 'N', SMALLER(text->length, 3)));
}
static inline Value rounded(Value value) {
    return datum_type(value) == INTEGER ? from_number(as_datum(value)->amount) : value;
}
static inline Value string_inside(Value value) {
    return datum_type(value) == BYTES ? from_string(as_datum(value)->text) : value;
}

static ALWAYS_INLINE Value new_datum(VM *vm, DatumType type, Datum fields) {
    Datum *datum = allocate(vm, KIND_DATUM, sizeof *datum);
    if (!datum) return FAILED;
    /* One by one, since copying the whole would wait for the narrow stores that have just made it. */
    datum->keyed.header.flags = type, datum->keyed.key = UNDEFINED;
    datum->amount = fields.amount, datum->text = fields.text, datum->details = fields.details;
    return from_object(datum);
}

/* Calls the function of that name in runtime/library. No script can run meanwhile if `is_walking`, which is for callers
 * that have pointers into lists or maps. */
static inline Value in_python(VM *vm, const char *name, const Value *arguments, size_t count, bool is_walking) {
    return vm->hooks->compute(vm, name, arguments, count, is_walking);
}

/* data.c */
Value datum_with_text(VM *vm, DatumType type, Datum fields, String *text); /* passes a failure through */
Value as_double(VM *vm, Value number);
Value datum_field(Value datum, const String *name);                             /* UNDEFINED if it has none */
const char *write_short_number(char buffer[LONGEST_SHORT_NUMBER], Value datum); /* one that has no `text` */
void text_add_datum(Text *text, Value datum);
void text_add_python(Text *text, Value datum, const char *function); /* what that makes of it */

static inline Value new_bytes(VM *vm, String *content) { return datum_with_text(vm, BYTES, (Datum){0}, content); }

/* list_keys.c */
Value as_list_key(VM *vm, Value list); /* a copy that can be a key, or the list itself if it cannot */
bool give_key_text(VM *vm, List *key);

/* A map that has lists for keys can be asked about any list. */
static inline Value as_key_of(VM *vm, const Map *map, Value key) {
    return UNLIKELY(is_list(key)) && map->header.flags & MAP_HAS_LIST_KEYS ? as_list_key(vm, key) : key;
}

/* operators.c */
bool can_order(Value left, Value right);

/* equality.c */
bool may_be_equal(VM *vm, Value left, Value right); /* fails if an Expression's author can only have been mistaken */

/* Likewise for a key that the map lacks. Its first key stands for them all. */
static inline bool may_have_key(VM *vm, const Map *map, Value key) {
    return LIKELY(!vm->is_for_expression) || !map->count || may_be_equal(vm, key, map->entries[0]);
}

/* In the next two files, UNDEFINED is for a case that they leave to their caller. */

/* integers.c */
bool as_whole(Value value, Whole *whole);
Value from_whole(VM *vm, Whole whole);
Value operate_on_wholes(VM *vm, size_t symbol, Value left, Value right);
Value scan_whole(VM *vm, const String *string, size_t start, size_t end, bool is_negative, double rounded);

/* decimals.c */
Value to_decimal(VM *vm, Value value);
Value operate_on_decimals(VM *vm, size_t symbol, Value left, Value right);
Value decimal_as_double(Value decimal);
Value order_decimals(VM *vm, Value left, Value right);
Value round_decimal(VM *vm, Value decimal, int places);
