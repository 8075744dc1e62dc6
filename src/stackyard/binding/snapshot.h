/* The heap section of a snapshot, which docs/snapshot-format.md specifies. None of these numbers may ever change.
 *
 * What has more to it than values, such as a function or an instance, is a link, which Python describes and remakes.
 */
#pragma once
#include "engine.h"

typedef enum {
    SAVED_TEXT,
    SAVED_WIDE_TEXT,
    SAVED_BYTES,
    SAVED_DATUM,
    SAVED_LIST,
    SAVED_MAP,
    SAVED_BOX,
    SAVED_CLOSURE,
    SAVED_CLASS,
    SAVED_SHAPE,
    SAVED_INSTANCE,
    SAVED_METHOD,
    SAVED_ROUTINE,
    SAVED_AGGREGATE,
    SAVED_TABLE,
    SAVED_CLASS_IN_USE,
    SAVED_INSTANT,
    SAVED_CATEGORY,
    SAVED_ADDRESS,
    SAVED_NETWORK,
    SAVED_LIST_KEY,
} SavedKind;

/* A value is a number, with one of these in its low bits. */
enum { AS_OBJECT, AS_INTEGER, AS_LINK, AS_CONSTANT, FORM_BITS = 2 };
enum { SAVED_NIL, SAVED_FALSE, SAVED_TRUE, SAVED_GAP, SAVED_DOUBLE };

/* A field of a struct or an exception, or an array's element. For each link that is a type, Python has a pair of the
 * kind of its objects and the bytes of these. */
typedef struct {
    uint32_t offset, size;
    uintptr_t wanted; /* 0 for a number; a DefinedType; or else the sorts below that a reference may be of */
} SavedField;

enum {
    MAY_BE_NULL = 1,
    MAY_BE_I31 = 2,
    MAY_BE_STRUCT = 4,
    MAY_BE_ARRAY = 8,
    MAY_BE_EXCEPTION = 16,
    MAY_BE_ROUTINE = 32
};
enum { ANY_REFERENCE = 63, MAY_BE_TABLE = 64, LARGEST_SORTS = 127 };

typedef struct {
    unsigned kind;
    const SavedField *fields;
    size_t count;
} SavedLayout;

static inline SavedLayout layout_in(PyObject *layouts, size_t link) {
    PyObject *pair = PyList_GET_ITEM(layouts, link), *fields = PyTuple_GET_ITEM(pair, 1);
    return (SavedLayout){PyLong_AsLong(PyTuple_GET_ITEM(pair, 0)), (SavedField *)PyBytes_AS_STRING(fields),
                         PyBytes_GET_SIZE(fields) / sizeof(SavedField)};
}

static inline unsigned kind_in(Value value) {
    return is_object(value) ? ((Object *)as_object(value))->kind : KIND_FREE;
}

/* In a snapshot null is nil, and an i31 is a number. */
static inline Value reference_as_value(const Object *reference) {
    if (is_i31(reference)) return from_number((int32_t)(uintptr_t)reference >> 1);
    return reference ? from_object(reference) : NIL;
}

bool is_script_value(Value value);
bool value_as_reference(Value value, uintptr_t wanted, Object **reference);

PyObject *write_heap(PyObject *module, PyObject *arguments);
PyObject *read_heap(PyObject *module, PyObject *arguments);
