/* The start of a value's printed form, for the tools. It allocates nothing in the VM, so the guest cannot tell. */
#include "engine.h"

#define WIDEST 4000
#define DEEPEST_SHOWN 6

typedef struct {
    VM *vm;
    size_t length, room;
    Py_UCS4 characters[WIDEST + 1];
} Sketch;

static bool has_space(const Sketch *sketch) { return sketch->length <= sketch->room; }

static void put(Sketch *sketch, uint32_t character) {
    if (has_space(sketch)) sketch->characters[sketch->length++] = character;
}

static void put_text(Sketch *sketch, const char *ascii) {
    while (*ascii) put(sketch, *ascii++);
}

static void put_between(Sketch *sketch, const char *before, const String *string, const char *after) {
    put_text(sketch, before);
    for (size_t index = 0; index < string->length && has_space(sketch); index++) {
        uint32_t character = character_at(string, index);
        if (character == '"' || character == '\\') put(sketch, '\\');
        put(sketch, character);
    }
    put_text(sketch, after);
}

static void put_datum(Sketch *sketch, Value datum) {
    Engine *engine = engine_of(sketch->vm);
    PyObject *object = datum_to_python(engine, datum),
             *text = object ? call_library(engine, "sketch", &object, 1) : NULL;
    const char *ascii = text ? PyUnicode_AsUTF8(text) : NULL;
    if (!ascii) PyErr_Clear();
    put_text(sketch, ascii ? ascii : "?");
    Py_XDECREF(object), Py_XDECREF(text);
}

static void put_scalar(Sketch *sketch, Value value) {
    if (is_kind(value, KIND_BOUND_METHOD)) value = ((BoundMethod *)as_object(value))->method;
    void *object = as_object(value);
    if (is_string(value)) put_between(sketch, "\"", object, "\"");
    else if (is_datum(value)) put_datum(sketch, value);
    else if (is_closure(value)) put_between(sketch, "<fn ", ((Closure *)object)->code->name, ">");
    else if (is_builtin(value)) put_text(sketch, "<fn "), put_text(sketch, builtin_name(value)), put(sketch, '>');
    else if (is_kind(value, KIND_CLASS)) put_between(sketch, "<class ", ((Class *)object)->name, ">");
    else if (is_kind(value, KIND_MODULE)) put_between(sketch, "<module ", ((Module *)object)->name, ">");
    else {
        Text text; /* the rest fit in its own buffer */
        text_open(&text, sketch->vm);
        text_add_value(&text, value);
        for (size_t index = 0; index < text.length; index++) put(sketch, text.data[index]);
    }
}

static void put_value(Sketch *sketch, Value value, size_t depth);

static void put_fields(Sketch *sketch, const Instance *instance, size_t depth) {
    for (size_t index = 0; index < instance->shape->field_count && has_space(sketch); index++) {
        const Shape *shape = instance->shape;
        while (shape->field_count > index + 1) shape = shape->parent;
        put_between(sketch, index ? ", " : "", shape->last_name, ": ");
        put_value(sketch, instance->fields[index], depth);
    }
}

static void put_contents(Sketch *sketch, Value value, size_t depth) {
    const char *separator = "";
    if (depth > DEEPEST_SHOWN) return put_text(sketch, "...");
    if (is_instance(value)) return put_fields(sketch, as_object(value), depth);
    if (is_kind(value, KIND_BOX)) return put_value(sketch, ((Box *)as_object(value))->value, depth);
    if (is_list(value)) {
        for (size_t index = 0; index < as_list(value)->count && has_space(sketch); index++, separator = ", ")
            put_text(sketch, separator), put_value(sketch, as_list(value)->items[index], depth);
        return;
    }
    EACH_ENTRY (entry, as_map(value)) {
        if (!has_space(sketch)) return;
        put_text(sketch, separator), put_value(sketch, entry[0], depth);
        put_text(sketch, ": "), put_value(sketch, entry[1], depth);
        separator = ", ";
    }
}

static void put_value(Sketch *sketch, Value value, size_t depth) {
    if (is_instance(value)) put_between(sketch, "", ((Instance *)as_object(value))->shape->owner->name, " {");
    else if (is_list(value) || is_map(value)) put(sketch, is_list(value) ? '[' : '{');
    else if (is_kind(value, KIND_BOX)) put_text(sketch, "<box ");
    else return put_scalar(sketch, value);
    put_contents(sketch, value, depth + 1);
    put(sketch, is_list(value) ? ']' : is_kind(value, KIND_BOX) ? '>' : '}');
}

PyObject *sketch_value(Engine *engine, Value value, size_t width) {
    Sketch sketch;
    sketch.vm = &engine->vm, sketch.length = 0, sketch.room = SMALLER(width, WIDEST);
    engine->half_done_instructions++; /* Python runs for a Datum, while this has pointers into containers */
    put_value(&sketch, value, 0);
    engine->half_done_instructions--;
    if (!has_space(&sketch)) sketch.characters[--sketch.length - 1] = U'…';
    return PyUnicode_FromKindAndData(PyUnicode_4BYTE_KIND, sketch.characters, sketch.length);
}
