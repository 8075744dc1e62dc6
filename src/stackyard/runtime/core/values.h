/* Boxing and unboxing. tags.py has the picture. */
#pragma once
#include <stdbool.h>
#include <string.h>

#include "generated.h"

#define LIKELY(condition) __builtin_expect(!!(condition), 1)
#define UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define UNUSED __attribute__((unused))
#define ALWAYS_INLINE __attribute__((always_inline)) inline
#define NEVER_INLINE __attribute__((noinline))
#define SMALLER(a, b) ((a) < (b) ? (a) : (b))
#define LARGER(a, b) ((a) > (b) ? (a) : (b))
#define GOLDEN_RATIO UINT64_C(0x9E3779B97F4A7C15) /* of 2^64. Multiplying by it scatters nearby numbers */
/* A store after which another thread may read all that was written before it. */
#define PUBLISH(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)
#define EXACT 9007199254740992.0 /* doubles hold every integer up to here */

static inline unsigned tag_of(Value value) { return value >> TAG_SHIFT; }
static inline bool is_number(Value value) { return tag_of(value) < TAG_OBJECT; }
static inline bool is_string(Value value) { return tag_of(value) == TAG_STRING; }
static inline bool is_list(Value value) { return tag_of(value) == TAG_LIST; }
static inline bool is_map(Value value) { return tag_of(value) == TAG_MAP; }
static inline bool is_closure(Value value) { return tag_of(value) == TAG_CLOSURE; }
static inline bool is_instance(Value value) { return tag_of(value) == TAG_INSTANCE; }
static inline bool is_bool(Value value) { return value == TRUE || value == FALSE; }
static inline bool is_falsy(Value value) { return value >= FALSE; }
static inline bool is_builtin(Value value) { return tag_of(value) == TAG_SPECIAL && value <= FIRST_BUILTIN; }
static inline bool is_object(Value value) { return !is_number(value) && tag_of(value) != TAG_SPECIAL; }

static inline void *as_object(Value value) { return (void *)(uintptr_t)(value & POINTER_MASK); }
static inline String *as_string(Value value) { return as_object(value); }
static inline List *as_list(Value value) { return as_object(value); }
static inline Map *as_map(Value value) { return as_object(value); }

static inline bool is_kind(Value value, unsigned kind) {
    return tag_of(value) == TAG_OBJECT && ((Object *)as_object(value))->kind == kind;
}

static inline double as_number(Value value) {
    double number;
    memcpy(&number, &value, sizeof number);
    return number;
}

/* Any NaN becomes the usual one, since others could pass for pointers. */
static inline Value from_number(double number) {
    Value value = (Value)0x7FF8 << TAG_SHIFT;
    if (number == number) memcpy(&value, &number, sizeof value);
    return value;
}

static inline Value from_bool(bool truth) { return truth ? TRUE : FALSE; }

/* A null pointer, which is how a failed allocation comes back, becomes FAILED. */
static inline Value tagged(const void *object, unsigned tag) {
    return object ? (uintptr_t)object | (Value)tag << TAG_SHIFT : FAILED;
}
static inline Value from_string(const String *string) { return tagged(string, TAG_STRING); }
static inline Value from_list(const List *list) { return tagged(list, TAG_LIST); }
static inline Value from_map(const Map *map) { return tagged(map, TAG_MAP); }
static inline Value from_object(const void *object) { return tagged(object, TAG_OBJECT); }

static inline bool is_whole(double number) {
    return number >= -EXACT && number <= EXACT && number == (double)(int64_t)number;
}
