/* Makes the objects of a heap section, believing none of it. After a failure some are unfinished, so the VM is closed.
 */
#include "snapshot.h"

#define OBJECTS_BETWEEN_CHECKS 65536
#define LARGEST_I31 ((1 << 30) - 1)

typedef struct {
    Engine *engine;
    VM *vm;
    const uint8_t *at, *end;
    const Value *links;
    Value *objects;
    size_t link_count, object_count;
    size_t unpromised; /* bytes, less one for each item that a shell has made room for */
    PyObject *read_datum, *layouts;
    const char *problem; /* the first. After one, numbers are 0 and values are FAILED */
} Reader;

static bool require(Reader *reader, bool is_so, const char *problem) {
    if (UNLIKELY(!is_so) && !reader->problem) reader->problem = problem;
    return LIKELY(!reader->problem);
}

static inline const uint8_t *take_bytes(Reader *reader, size_t size) {
    if (!require(reader, size <= (size_t)(reader->end - reader->at), "it is cut short")) return NULL;
    return (reader->at += size) - size;
}

static inline uint64_t take(Reader *reader) {
    uint64_t number = 0;
    for (unsigned shift = 0; require(reader, shift < 64, "a number is too long"); shift += 7) {
        const uint8_t *byte = take_bytes(reader, 1);
        if (byte) number |= (uint64_t)(*byte & 0x7F) << shift;
        if (byte && *byte < 0x80) return number;
    }
    return 0;
}

static size_t promise(Reader *reader, size_t count) {
    if (!require(reader, count <= SMALLER(reader->unpromised, LONGEST_LIST), "a size is past its end")) return 0;
    return reader->unpromised -= count, count;
}

/* ---- Values */

bool is_script_value(Value value) {
    if (tag_of(value) != TAG_OBJECT) return value != UNDEFINED && value != FAILED;
    unsigned kind = kind_in(value);
    return kind == KIND_DATUM || kind == KIND_BOX || kind == KIND_CLASS || kind == KIND_BOUND_METHOD ||
           kind == KIND_MODULE || kind == KIND_HOST;
}

/* Null will do for any type, since every instruction that follows a reference checks for it. */
bool value_as_reference(Value value, uintptr_t wanted, Object **reference) {
    unsigned sorts = wanted > LARGEST_SORTS ? MAY_BE_NULL | MAY_BE_STRUCT | MAY_BE_ARRAY | MAY_BE_ROUTINE : wanted;
    if (value == NIL) return *reference = NULL, sorts & MAY_BE_NULL;
    double number = as_number(value);
    if (is_whole(number) && number >= -LARGEST_I31 - 1 && number <= LARGEST_I31)
        return *reference = (Object *)(uintptr_t)((uint32_t)(int32_t)number << 1 | 1), sorts & MAY_BE_I31;
    static const uint8_t sort_of[] = {[KIND_STRUCT] = MAY_BE_STRUCT,
                                      [KIND_ARRAY] = MAY_BE_ARRAY,
                                      [KIND_EXCEPTION] = MAY_BE_EXCEPTION,
                                      [KIND_ROUTINE] = MAY_BE_ROUTINE,
                                      [KIND_TABLE] = MAY_BE_TABLE};
    if (kind_in(value) >= sizeof sort_of || !(sorts & sort_of[kind_in(value)])) return false;
    *reference = as_object(value);
    if (wanted <= LARGEST_SORTS) return true;
    DefinedType *type = ((Aggregate *)*reference)->heap_type, *ancestor = (DefinedType *)wanted;
    return type->depth >= ancestor->depth && type->lineage[ancestor->depth] == ancestor;
}

static inline Value decode(Reader *reader, uint64_t code) {
    static const Value constants[] = {NIL, FALSE, TRUE, UNDEFINED};
    uint64_t number = code >> FORM_BITS, form = code % (1 << FORM_BITS);
    size_t counts[] = {reader->object_count, (size_t)4 * EXACT, reader->link_count, SAVED_DOUBLE + 1};
    if (!require(reader, number < counts[form], "a value is out of range")) return FAILED;
    if (form == AS_OBJECT) return reader->objects[number];
    if (form == AS_INTEGER) return from_number((int64_t)(number >> 1 ^ -(number & 1)));
    if (form == AS_LINK) return reader->links[number];
    if (number != SAVED_DOUBLE) return constants[number];
    const uint8_t *bytes = take_bytes(reader, sizeof(double));
    double real;
    return bytes ? (memcpy(&real, bytes, sizeof real), from_number(real)) : FAILED;
}

static inline Value take_any(Reader *reader) { return decode(reader, take(reader)); }

static inline Value for_script(Reader *reader, Value value) {
    return require(reader, is_script_value(value), "a script holds what is not a value") ? value : NIL;
}

static void take_values(Reader *reader, Value *values, size_t count) {
    for (size_t index = 0; index < count && !reader->problem; index++)
        values[index] = for_script(reader, take_any(reader));
}

static void *as_kind(Reader *reader, Value value, unsigned kind) {
    return require(reader, kind_in(value) == kind, "an object is of the wrong kind") ? as_object(value) : NULL;
}

static String *take_name(Reader *reader) { return intern(reader->vm, as_kind(reader, take_any(reader), KIND_STRING)); }

static Shape *take_shape(Reader *reader) {
    Value value = take_any(reader);
    return is_kind(value, KIND_CLASS) ? ((Class *)as_object(value))->shape : as_kind(reader, value, KIND_SHAPE);
}

static void take_reference(Reader *reader, uintptr_t wanted, void *place) {
    require(reader, value_as_reference(take_any(reader), wanted, place), "a reference has the wrong type");
}

/* ---- Shells. Each gives FAILED if there is a problem, or if the status has been set. */

static String *take_text(Reader *reader) {
    size_t length = take(reader);
    const uint8_t *characters = take_bytes(reader, length);
    return characters ? string_from(reader->vm, characters, length, 1) : NULL;
}

static String *take_wide_text(Reader *reader) {
    size_t length = promise(reader, take(reader)), all = 0;
    String *string = new_string(reader->vm, length, true);
    for (size_t index = 0; string && index < length; index++) {
        uint64_t character = take(reader);
        if (!require(reader, character <= 0x10FFFF && character - 0xD800 >= 0x800, "a string is not Unicode")) break;
        all |= ((uint32_t *)string->characters)[index] = character;
    }
    return string && require(reader, all > 255, "a wide string has no wide character") ? string : NULL;
}

static Value take_text_with_origin(Reader *reader, unsigned origin) {
    uint64_t kind = take(reader);
    if (!require(reader, kind <= SAVED_WIDE_TEXT, "a category or an address is not text")) return FAILED;
    return from_string(with_origin(reader->vm, (kind == SAVED_TEXT ? take_text : take_wide_text)(reader), origin));
}

static Value take_datum(Reader *reader) {
    size_t is_keyed = take(reader), length = take(reader);
    const uint8_t *spelling = take_bytes(reader, length);
    if (!spelling) return FAILED;
    PyObject *object = OUTSIDE(reader->engine, PyObject_CallFunction(reader->read_datum, "y#", spelling, length));
    if (!object) return FAILED;
    Value datum = PyLong_Check(object) ? whole_from_python(reader->engine, object)
                                       : datum_from_python(reader->engine, object, false);
    let_go(reader->engine, object);
    if (datum == FAILED || !require(reader, is_datum(datum), "a number is out of range")) return FAILED;
    return is_keyed && key_of_datum(reader->vm, datum) == FAILED ? FAILED : datum;
}

static Value take_instant(Reader *reader) {
    Value datum = take_datum(reader);
    bool is_zoned = datum != FAILED && datum_type(datum) == DATETIME && as_datum(datum)->text;
    if (datum == FAILED || !require(reader, is_zoned, "an instant has no zone")) return FAILED;
    return as_datum(datum)->is_instant = true, datum;
}

static Value take_list(Reader *reader) {
    size_t count = promise(reader, take(reader));
    List *list = new_list(reader->vm, count);
    if (list) list->count = count;
    return from_list(list);
}

/* Until its body is read, its count is of the entries that are to come. */
static Value take_map(Reader *reader) {
    size_t used = promise(reader, take(reader)), room = take(reader), first = take(reader);
    if (!require(reader, used <= room && first <= UINT16_MAX + 1, "a map is malformed")) return FAILED;
    Map *map = first ? new_numbered_map(reader->vm, room, first - 1) : new_map(reader->vm, room);
    if (map) map->count = used;
    return from_map(map);
}

static Value take_closure(Reader *reader) {
    Code *code = as_kind(reader, take_any(reader), KIND_CODE);
    size_t size = sizeof(Closure) + (code ? promise(reader, code->upvalue_count) : 0) * sizeof(Value);
    Closure *closure = reader->problem ? NULL : allocate(reader->vm, KIND_CLOSURE, size);
    if (closure) closure->code = code;
    return tagged(closure, TAG_CLOSURE);
}

static Value take_class(Reader *reader, bool is_in_use) {
    String *name = take_name(reader);
    Value class = name ? runtime_class(reader->vm, name) : FAILED;
    for (size_t count = take(reader); count && class != FAILED; count--) {
        Value method = (name = take_name(reader)) ? take_any(reader) : FAILED;
        if (method == FAILED || !as_kind(reader, method, KIND_CLOSURE) ||
            runtime_add_method(reader->vm, class, name, method) == FAILED)
            return FAILED;
    }
    if (is_in_use && class != FAILED) ((Class *)as_object(class))->header.flags |= HAS_BEEN_SEARCHED;
    return class;
}

static Value take_next_shape(Reader *reader) {
    Shape *parent = take_shape(reader);
    String *name = take_name(reader);
    bool has_room = name && require(reader, parent->field_count < MOST_FIELDS, "an instance has too many fields");
    return has_room ? from_object(next_shape(reader->vm, parent, name)) : FAILED;
}

static Value take_instance(Reader *reader) {
    Shape *shape = take_shape(reader);
    size_t count = shape ? promise(reader, shape->field_count) : 0;
    Instance *instance = reader->problem ? NULL : new_instance(reader->vm, shape->owner);
    if (!instance) return FAILED;
    if (count > instance->header.capacity) {
        if (!(instance->fields = grow_buffer(reader->vm, instance->fields, false, 0, count * sizeof(Value))))
            return FAILED;
        instance->header.capacity = count;
    }
    instance->shape = shape;
    return tagged(instance, TAG_INSTANCE);
}

/* An instance's functions are the last of its links, but for one. */
static Value take_routine(Reader *reader) {
    Linkage *linkage = as_kind(reader, take_any(reader), KIND_LINKAGE);
    size_t index = take(reader);
    size_t count = linkage ? linkage->link_count - linkage->first_routine - 1 : 0;
    if (!require(reader, index < count, "a function is out of range")) return FAILED;
    return from_object(link_of(reader->vm, linkage, linkage->first_routine + index));
}

static Value take_aggregate(Reader *reader, size_t *link) {
    uint64_t code = take(reader);
    DefinedType *type = as_kind(reader, decode(reader, code), KIND_DEFINED_TYPE);
    if (!type) return FAILED;
    SavedLayout layout = layout_in(reader->layouts, *link = code >> FORM_BITS);
    bool is_array = layout.kind == KIND_ARRAY;
    size_t count = promise(reader, is_array ? take(reader) : layout.count);
    size_t size = is_array ? sizeof(TypedArray) + count * type->size : sizeof(Aggregate) + type->size;
    Aggregate *aggregate = reader->problem ? NULL : allocate(reader->vm, layout.kind, size);
    if (aggregate) aggregate->heap_type = type;
    if (aggregate && is_array) ((TypedArray *)aggregate)->length = count;
    else if (aggregate) memset(aggregate + 1, 0, type->size);
    return from_object(aggregate);
}

static Value take_table(Reader *reader) {
    size_t size = promise(reader, take(reader)), maximum = take(reader);
    if (!require(reader, size <= SMALLER(maximum, LARGEST_TABLE), "a table is too large")) return FAILED;
    Table *table = new_table(reader->vm, maximum);
    if (table && grow_table(reader->vm, table, NULL, size) == GROWTH_REFUSED) return stop(reader->vm, OUT_OF_MEMORY);
    return from_object(table);
}

static Value take_shell(Reader *reader, size_t *link) {
    VM *vm = reader->vm;
    switch (take(reader)) {
    case SAVED_TEXT: return from_string(take_text(reader));
    case SAVED_WIDE_TEXT: return from_string(take_wide_text(reader));
    case SAVED_BYTES: return new_bytes(vm, take_text(reader));
    case SAVED_DATUM: return take_datum(reader);
    case SAVED_INSTANT: return take_instant(reader);
    case SAVED_CATEGORY: return take_text_with_origin(reader, STRING_CATEGORY);
    case SAVED_ADDRESS: return take_text_with_origin(reader, STRING_ADDRESS);
    case SAVED_NETWORK: return take_text_with_origin(reader, STRING_NETWORK);
    case SAVED_LIST: return take_list(reader);
    case SAVED_LIST_KEY: return from_list(new_list_key(reader->vm, promise(reader, take(reader))));
    case SAVED_MAP: return take_map(reader);
    case SAVED_BOX: return from_object(allocate(vm, KIND_BOX, sizeof(Box)));
    case SAVED_CLOSURE: return take_closure(reader);
    case SAVED_CLASS: return take_class(reader, false);
    case SAVED_CLASS_IN_USE: return take_class(reader, true);
    case SAVED_SHAPE: return take_next_shape(reader);
    case SAVED_INSTANCE: return take_instance(reader);
    case SAVED_METHOD: return from_object(allocate(vm, KIND_BOUND_METHOD, sizeof(BoundMethod)));
    case SAVED_ROUTINE: return take_routine(reader);
    case SAVED_AGGREGATE: return take_aggregate(reader, link);
    case SAVED_TABLE: return take_table(reader);
    default: return require(reader, false, "an object is of no known kind"), FAILED;
    }
}

/* ---- Bodies */

static inline bool goes_on(Reader *reader) { return !reader->problem && reader->vm->state.status == RUNNING; }

static void take_entries(Reader *reader, Map *map) {
    size_t count = map->count;
    for (map->count = 0; count && goes_on(reader); count--) {
        Value key = take_any(reader), value;
        if (key == UNDEFINED && map->used < map->room) {
            map->entries[2 * (size_t)map->used] = UNDEFINED, map->entries[2 * (size_t)map->used++ + 1] = NIL;
        } else if (require(reader, can_be_key(key), "a map has a key that cannot be one")) {
            Value admitted = admit_key(reader->vm, key);
            take_values(reader, &value, 1);
            if (goes_on(reader)) map_set_admitted(reader->vm, map, key, admitted, value);
        }
    }
}

static void take_fields(Reader *reader, Aggregate *aggregate, SavedLayout layout) {
    TypedArray *array = layout.kind == KIND_ARRAY ? (TypedArray *)aggregate : NULL;
    for (size_t index = 0; index < (array ? array->length : layout.count) && goes_on(reader); index++) {
        const SavedField *field = layout.fields + (array ? 0 : index);
        void *at = array ? array->elements + index * field->size : (uint8_t *)(aggregate + 1) + field->offset;
        size_t size = field->wanted ? 0 : field->size * (array ? array->length : 1);
        const uint8_t *bytes = take_bytes(reader, size);
        if (field->wanted) take_reference(reader, field->wanted, at);
        else if (bytes) memcpy(at, bytes, size);
        if (array && !field->wanted) break; /* that was all of them */
    }
}

static void take_body(Reader *reader, Value value, size_t link) {
    void *object = as_object(value);
    switch (kind_in(value)) {
    case KIND_LIST: return take_values(reader, as_list(value)->items, as_list(value)->count);
    case KIND_MAP: return take_entries(reader, object);
    case KIND_BOX: return take_values(reader, &((Box *)object)->value, 1);
    case KIND_CLOSURE:
        return take_values(reader, ((Closure *)object)->upvalues, ((Closure *)object)->code->upvalue_count);
    case KIND_SHAPE:
        for (size_t count = take(reader); count && goes_on(reader); count--) {
            String *name = take_name(reader);
            if (name) look_up_member(reader->vm, object, name);
        }
        return;
    case KIND_INSTANCE:
        return take_values(reader, ((Instance *)object)->fields, ((Instance *)object)->shape->field_count);
    case KIND_BOUND_METHOD:
        take_values(reader, &((BoundMethod *)object)->receiver, 2);
        if (!reader->problem) as_kind(reader, ((BoundMethod *)object)->method, KIND_CLOSURE);
        return;
    case KIND_STRUCT:
    case KIND_EXCEPTION:
    case KIND_ARRAY: return take_fields(reader, object, layout_in(reader->layouts, link));
    case KIND_TABLE:
        for (size_t index = 0; index < ((Table *)object)->size && !reader->problem; index++)
            take_reference(reader, ANY_REFERENCE, &((Table *)object)->items[index]);
    }
}

/* Gives false if Python has raised. */
static bool take_objects(Reader *reader, size_t count) {
    uint32_t *links = malloc((count + 1) * sizeof *links);
    if (!links) return PyErr_NoMemory(), false;
    Value last = NIL;
    for (size_t link = 0; reader->object_count < count && last != FAILED && goes_on(reader);) {
        if ((last = take_shell(reader, &link)) == FAILED) break;
        links[reader->object_count] = link;
        reader->objects[reader->object_count++] = last;
        if (reader->object_count % OBJECTS_BETWEEN_CHECKS == 0 && OUTSIDE(reader->engine, PyErr_CheckSignals())) break;
    }
    bool has_raised = PyErr_Occurred();
    for (size_t index = 0; index < count && !has_raised && goes_on(reader); index++)
        take_body(reader, reader->objects[index], links[index]);
    for (Value *each = reader->objects; each < reader->objects + count && !has_raised && goes_on(reader); each++)
        if (is_list_key(*each)) give_key_text(reader->vm, as_list(*each));
    for (Value *each = reader->objects; each < reader->objects + count && !has_raised && goes_on(reader); each++)
        if (is_map(*each) && as_map(*each)->header.flags & MAP_HAS_LIST_KEYS) rehash(reader->vm, as_map(*each));
    return free(links), !has_raised;
}

PyObject *read_heap(PyObject *module UNUSED, PyObject *arguments) {
    Reader reader = {0};
    Py_ssize_t size, link_bytes;
    if (!PyArg_ParseTuple(arguments, "O!y#y#O!O", &EngineType, &reader.engine, &reader.at, &size, &reader.links,
                          &link_bytes, &PyList_Type, &reader.layouts, &reader.read_datum))
        return NULL;
    const uint8_t *start = reader.at;
    reader.vm = &reader.engine->vm;
    reader.end = start + size, reader.unpromised = size, reader.link_count = link_bytes / sizeof(Value);
    size_t count = promise(&reader, take(&reader)), root_count = promise(&reader, take(&reader));
    if (!could_afford(reader.vm, root_count * sizeof(Value))) return raise_status(reader.engine);
    PyObject *roots = PyBytes_FromStringAndSize(NULL, root_count * sizeof(Value));
    reader.objects = malloc((count + 1) * sizeof(Value));
    bool is_read = roots && (reader.objects ? take_objects(&reader, count) : !!PyErr_NoMemory());
    for (size_t index = 0; is_read && index < root_count && goes_on(&reader); index++)
        ((Value *)PyBytes_AS_STRING(roots))[index] = take_any(&reader);
    free(reader.objects);
    if (is_read && goes_on(&reader) && require(&reader, reader.at == reader.end, "it goes on past its end"))
        return roots;
    Py_XDECREF(roots);
    if (!is_read) return NULL;
    if (reader.vm->state.status != RUNNING) return raise_status(reader.engine);
    return PyErr_Format(PyExc_ValueError, "%s, at byte %zd", reader.problem, reader.at - start);
}
