/* Writes out all that some values lead to. Each object's shell is written as it is met, and its body in its turn. */
#include "snapshot.h"

typedef struct {
    uint8_t *data;
    size_t size, room;
} Buffer;

typedef struct {
    Value value;
    uint64_t code;
} Known;

typedef struct {
    Engine *engine;
    PyObject *describer, *layouts;
    Buffer shells, bodies, roots, objects; /* the last is of values, in order */
    Known *known;                          /* a hash table */
    size_t known_count, known_mask;
    bool has_failed; /* Python has raised, and what is written no longer matters */
} Writer;

static void run_out(Writer *writer) {
    if (!writer->has_failed) PyErr_NoMemory();
    writer->has_failed = true;
}

static inline void put_bytes(Writer *writer, Buffer *buffer, const void *bytes, size_t size) {
    if (UNLIKELY(buffer->size + size >= buffer->room)) {
        size_t room = 2 * (buffer->size + size) + 256;
        uint8_t *data = realloc(buffer->data, room);
        if (!data) return run_out(writer);
        buffer->data = data, buffer->room = room;
    }
    memcpy(buffer->data + buffer->size, bytes, size);
    buffer->size += size;
}

static inline void put(Writer *writer, Buffer *buffer, uint64_t number) {
    for (; number > 0x7F; number >>= 7) put_bytes(writer, buffer, &(uint8_t){number | 0x80}, 1);
    put_bytes(writer, buffer, &(uint8_t){number}, 1);
}

#define PUT_SHELL(writer, ...) put_shell(writer, (uint64_t[]){__VA_ARGS__}, sizeof((uint64_t[]){__VA_ARGS__}) / 8)

static inline void put_shell(Writer *writer, const uint64_t *numbers, size_t count) {
    for (size_t index = 0; index < count; index++) put(writer, &writer->shells, numbers[index]);
}

/* ---- Numbering */

static inline size_t object_count(Writer *writer) { return writer->objects.size / sizeof(Value); }
static inline Value object_at(Writer *writer, size_t index) { return ((Value *)writer->objects.data)[index]; }

static inline Known *find_known(Writer *writer, Value value) {
    size_t at = value * GOLDEN_RATIO >> 32 & writer->known_mask;
    while (writer->known[at].value && writer->known[at].value != value) at = (at + 1) & writer->known_mask;
    return &writer->known[at];
}

static uint64_t remember(Writer *writer, Value value, uint64_t code) {
    if (++writer->known_count > writer->known_mask - writer->known_mask / 4) {
        Known *old = writer->known, *end = old + writer->known_mask + 1, *larger = calloc(end - old, 4 * sizeof *old);
        if (!larger) return run_out(writer), code;
        writer->known = larger, writer->known_mask = 4 * (end - old) - 1;
        for (Known *each = old; each < end; each++)
            if (each->value) *find_known(writer, each->value) = *each;
        free(old);
    }
    *find_known(writer, value) = (Known){value, code};
    return code;
}

static uint64_t number_object(Writer *writer, Value value) {
    uint64_t code = object_count(writer) << FORM_BITS | AS_OBJECT;
    put_bytes(writer, &writer->objects, &value, sizeof value);
    return remember(writer, value, code);
}

static PyObject *ask(Writer *writer, const char *method, Value value) {
    PyObject *answer =
        writer->has_failed ? NULL : OUTSIDE(writer->engine, PyObject_CallMethod(writer->describer, method, "K", value));
    writer->has_failed = !answer;
    return answer;
}

static uint64_t meet(Writer *writer, Value value);

static inline uint64_t code_of_object(Writer *writer, Value value) {
    Known *known = find_known(writer, value);
    return known->value ? known->code : writer->has_failed ? 0 : meet(writer, value);
}

static uint64_t code_of_part(Writer *writer, const void *part) { return code_of_object(writer, from_object(part)); }
static uint64_t code_of_name(Writer *writer, const String *name) { return code_of_object(writer, from_string(name)); }

/* A class stands for the shape of an instance with no fields. */
static uint64_t code_of_shape(Writer *writer, const Shape *shape) {
    uint64_t class = code_of_part(writer, shape->owner);
    return shape->parent ? code_of_part(writer, shape) : class;
}

/* ---- Shells */

static void put_text(Writer *writer, const String *string) {
    put(writer, &writer->shells, string->length);
    if (!is_wide(string)) return put_bytes(writer, &writer->shells, string->characters, string->length);
    for (size_t index = 0; index < string->length; index++) put(writer, &writer->shells, character_at(string, index));
}

static void meet_datum(Writer *writer, Value value) {
    if (datum_type(value) == BYTES) return PUT_SHELL(writer, SAVED_BYTES), put_text(writer, as_datum(value)->text);
    PyObject *spelling = ask(writer, "spell", value);
    if (!spelling) return;
    bool is_keyed = datum_type(value) == DECIMAL && as_datum(value)->keyed.key != UNDEFINED;
    PUT_SHELL(writer, is_instant(value) ? SAVED_INSTANT : SAVED_DATUM, is_keyed, PyBytes_GET_SIZE(spelling));
    put_bytes(writer, &writer->shells, PyBytes_AS_STRING(spelling), PyBytes_GET_SIZE(spelling));
    Py_DECREF(spelling);
}

static Shape *shape_in(Value value) {
    if (is_kind(value, KIND_CLASS)) return ((Class *)as_object(value))->shape;
    return is_kind(value, KIND_SHAPE) ? as_object(value) : NULL;
}

/* With all of its shapes, each after its parent. */
static uint64_t meet_class(Writer *writer, Class *class) {
    Map *methods = class->methods ? class->methods : &(Map){.entries = &(Value){0}};
    EACH_ENTRY (entry, methods) code_of_object(writer, entry[0]), code_of_object(writer, entry[1]);
    SavedKind kind = class->header.flags & HAS_BEEN_SEARCHED ? SAVED_CLASS_IN_USE : SAVED_CLASS;
    PUT_SHELL(writer, kind, code_of_name(writer, class->name), methods->count);
    EACH_ENTRY (entry, methods) PUT_SHELL(writer, code_of_object(writer, entry[0]), code_of_object(writer, entry[1]));
    uint64_t code = number_object(writer, from_object(class));
    for (size_t index = code >> FORM_BITS; index < object_count(writer) && !writer->has_failed; index++) {
        Shape *shape = shape_in(object_at(writer, index));
        if (shape && shape->transitions)
            EACH_ENTRY (entry, shape->transitions) code_of_object(writer, entry[1]);
    }
    return code;
}

static uint64_t meet(Writer *writer, Value value) {
    void *object = as_object(value);
    switch (kind_in(value)) {
    case KIND_STRING:
        if (origin_of(object))
            PUT_SHELL(writer, !is_address(object)                   ? SAVED_CATEGORY
                              : origin_of(object) == STRING_ADDRESS ? SAVED_ADDRESS
                                                                    : SAVED_NETWORK);
        PUT_SHELL(writer, is_wide(object) ? SAVED_WIDE_TEXT : SAVED_TEXT), put_text(writer, object);
        break;
    case KIND_DATUM: meet_datum(writer, value); break;
    case KIND_LIST: PUT_SHELL(writer, is_list_key(value) ? SAVED_LIST_KEY : SAVED_LIST, as_list(value)->count); break;
    case KIND_MAP: {
        Map *map = object;
        PUT_SHELL(writer, SAVED_MAP, map->used, map->room, is_numbered(map) ? map->header.capacity + 1 : 0);
        break;
    }
    case KIND_BOX: PUT_SHELL(writer, SAVED_BOX); break;
    case KIND_CLOSURE: PUT_SHELL(writer, SAVED_CLOSURE, code_of_part(writer, ((Closure *)object)->code)); break;
    case KIND_CLASS: return meet_class(writer, object);
    case KIND_SHAPE: {
        Shape *shape = object;
        PUT_SHELL(writer, SAVED_SHAPE, code_of_shape(writer, shape->parent), code_of_name(writer, shape->last_name));
        break;
    }
    case KIND_INSTANCE: PUT_SHELL(writer, SAVED_INSTANCE, code_of_shape(writer, ((Instance *)object)->shape)); break;
    case KIND_BOUND_METHOD: PUT_SHELL(writer, SAVED_METHOD); break;
    case KIND_ROUTINE: {
        Routine *routine = object;
        PUT_SHELL(writer, SAVED_ROUTINE, code_of_part(writer, routine->linkage), routine->index);
        break;
    }
    case KIND_STRUCT:
    case KIND_EXCEPTION:
    case KIND_ARRAY:
        PUT_SHELL(writer, SAVED_AGGREGATE, code_of_part(writer, ((Aggregate *)object)->heap_type));
        if (kind_in(value) == KIND_ARRAY) PUT_SHELL(writer, ((TypedArray *)object)->length);
        break;
    case KIND_TABLE: PUT_SHELL(writer, SAVED_TABLE, ((Table *)object)->size, ((Table *)object)->maximum); break;
    default: {
        PyObject *link = ask(writer, "link", value);
        uint64_t code = link ? PyLong_AsSize_t(link) << FORM_BITS | AS_LINK : 0;
        return Py_XDECREF(link), remember(writer, value, code);
    }
    }
    return number_object(writer, value);
}

/* ---- Bodies */

static inline void put_value(Writer *writer, Buffer *buffer, Value value) {
    if (is_object(value) || is_builtin(value)) return put(writer, buffer, code_of_object(writer, value));
    double number = as_number(value);
    if (is_whole(number) && from_number((int64_t)number) == value) {
        uint64_t zigzag = (uint64_t)(int64_t)number << 1 ^ (int64_t)number >> 63;
        return put(writer, buffer, zigzag << FORM_BITS | AS_INTEGER);
    }
    unsigned constant = value == NIL     ? SAVED_NIL
                        : value == FALSE ? SAVED_FALSE
                        : value == TRUE  ? SAVED_TRUE
                                         : SAVED_GAP;
    put(writer, buffer, (is_number(value) ? SAVED_DOUBLE : constant) << FORM_BITS | AS_CONSTANT);
    if (is_number(value)) put_bytes(writer, buffer, &value, sizeof value);
}

static void put_values(Writer *writer, const Value *values, size_t count) {
    for (size_t index = 0; index < count; index++) put_value(writer, &writer->bodies, values[index]);
}

static void put_reference(Writer *writer, const Object *reference) {
    Value value = reference_as_value(reference);
    if (is_kind(value, KIND_HOST)) Py_XDECREF(ask(writer, "refuse_reference", value));
    put_value(writer, &writer->bodies, value);
}

/* A pending item is written as its routine would be, which is known meanwhile by the address of its link. */
static void put_item(Writer *writer, Table *table, size_t index) {
    Linkage *owner = pending_in(table, index);
    if (!owner) return put_reference(writer, table->items[index]);
    size_t link = table->origins[index].link;
    if (owner->links[link]) return put_reference(writer, owner->links[link]);
    Value key = (uintptr_t)&owner->links[link];
    if (!find_known(writer, key)->value && !writer->has_failed) {
        PUT_SHELL(writer, SAVED_ROUTINE, code_of_part(writer, owner), link - owner->first_routine);
        number_object(writer, key);
    }
    put(writer, &writer->bodies, find_known(writer, key)->code);
}

static void put_fields(Writer *writer, Aggregate *aggregate) {
    DefinedType *type = aggregate->heap_type;
    SavedLayout layout = layout_in(writer->layouts, code_of_part(writer, type) >> FORM_BITS);
    TypedArray *array = layout.kind == KIND_ARRAY ? (TypedArray *)aggregate : NULL;
    if (array && !layout.fields->wanted)
        return put_bytes(writer, &writer->bodies, array->elements, array->length * type->size);
    for (size_t index = 0; array && index < array->length; index++)
        put_reference(writer, ((Object **)array->elements)[index]);
    for (const SavedField *field = layout.fields; !array && field < layout.fields + layout.count; field++) {
        void *at = (char *)(aggregate + 1) + field->offset;
        if (field->wanted) put_reference(writer, *(Object **)at);
        else put_bytes(writer, &writer->bodies, at, field->size);
    }
}

/* The names that it costs nothing to look up again. */
static void put_known_names(Writer *writer, Shape *shape) {
    Map *known = shape->field_count >= FIELDS_FOR_A_UNIT ? shape->known : NULL;
    put(writer, &writer->bodies, known ? known->count : 0);
    if (known)
        EACH_ENTRY (entry, known) put_values(writer, entry, 1);
}

static void put_body(Writer *writer, Value value) {
    void *object = as_object(value);
    switch (kind_in(value)) {
    case KIND_LIST: return put_values(writer, as_list(value)->items, as_list(value)->count);
    case KIND_MAP:
        for (Value *entry = as_map(value)->entries, *end = entry + 2 * (size_t)as_map(value)->used; entry < end;
             entry += 2)
            put_values(writer, entry, *entry == UNDEFINED ? 1 : 2);
        return;
    case KIND_BOX: return put_values(writer, &((Box *)object)->value, 1);
    case KIND_CLOSURE:
        return put_values(writer, ((Closure *)object)->upvalues, ((Closure *)object)->code->upvalue_count);
    case KIND_SHAPE: return put_known_names(writer, object);
    case KIND_INSTANCE:
        return put_values(writer, ((Instance *)object)->fields, ((Instance *)object)->shape->field_count);
    case KIND_BOUND_METHOD: return put_values(writer, &((BoundMethod *)object)->receiver, 2);
    case KIND_STRUCT:
    case KIND_EXCEPTION:
    case KIND_ARRAY: return put_fields(writer, object);
    case KIND_TABLE:
        for (size_t index = 0; index < ((Table *)object)->size; index++) put_item(writer, object, index);
    }
}

PyObject *write_heap(PyObject *module UNUSED, PyObject *arguments) {
    Writer writer = {.known_mask = 63};
    PyObject *roots;
    if (!PyArg_ParseTuple(arguments, "O!OO!O!", &EngineType, &writer.engine, &writer.describer, &PyList_Type, &roots,
                          &PyList_Type, &writer.layouts))
        return NULL;
    if (!(writer.known = calloc(writer.known_mask + 1, sizeof(Known)))) return PyErr_NoMemory();
    Py_ssize_t root = 0;
    for (size_t index = 0; !writer.has_failed && (index < object_count(&writer) || root < Py_SIZE(roots));) {
        if (index < object_count(&writer)) put_body(&writer, object_at(&writer, index++));
        else put_value(&writer, &writer.roots, PyLong_AsUnsignedLongLong(PyList_GET_ITEM(roots, root++)));
    }
    Buffer counts = {0}, *parts[] = {&counts, &writer.shells, &writer.bodies, &writer.roots};
    put(&writer, &counts, object_count(&writer)), put(&writer, &counts, root);
    size_t size = counts.size + writer.shells.size + writer.bodies.size + writer.roots.size, done = 0;
    free(writer.known), free(writer.objects.data);
    PyObject *section = writer.has_failed ? NULL : PyBytes_FromStringAndSize(NULL, size);
    for (size_t index = 0; index < sizeof parts / sizeof *parts; done += parts[index++]->size) {
        if (section && parts[index]->size)
            memcpy(PyBytes_AS_STRING(section) + done, parts[index]->data, parts[index]->size);
        free(parts[index]->data);
    }
    return section;
}
