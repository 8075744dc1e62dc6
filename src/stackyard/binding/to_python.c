/* The guest's values to Python's. */
#include "conversion.h"

#define ITEMS_BETWEEN_CHECKS 1024

/* About what CPython needs for each, with a job for those that have one. */
enum {
    ITEM_BYTES = 9,
    ENTRY_BYTES = 48,
    NUMBER_BYTES = 32,
    STRING_BYTES = 72,
    DATUM_BYTES = 112,
    CONTAINER_BYTES = 256
};

/* Every conversion in this file is the start of one of these. */
typedef struct {
    Conversion conversion;
    Run *root; /* if it is for a call that may wait */
    PyObject *texts;
    size_t text_bytes;
} Copy;

PyObject *string_to_python(const String *string) {
    return PyUnicode_FromKindAndData(is_wide(string) ? PyUnicode_4BYTE_KIND : PyUnicode_1BYTE_KIND, string->characters,
                                     string->length);
}

static PyObject *checked(Conversion *conversion, PyObject *object) {
    if (!object && conversion->engine->vm.state.status == RUNNING) host_failed(conversion->engine);
    return object;
}

/* A copy can be many times the size of its original, and a dict slow to fill if its keys were made to collide. */
static bool can_add_item(Conversion *conversion, size_t bytes) {
    VM *vm = &conversion->engine->vm;
    if ((conversion->bytes += bytes) > (uint64_t)vm->limits.copy) return stop(vm, OUT_OF_MEMORY), false;
    if (++conversion->items % ITEMS_BETWEEN_CHECKS) return true;
    if (OUTSIDE(conversion->engine, PyErr_CheckSignals())) return host_failed(conversion->engine), false;
    return check_clock(vm, false);
}

static PyObject *copy_string(Conversion *conversion, const String *string) {
    conversion->bytes += STRING_BYTES + bytes_of(string);
    return string_to_python(string);
}

static PyObject *copy_bytes(Conversion *conversion, Value bytes) {
    conversion->bytes += as_datum(bytes)->text->length, conversion->work += as_datum(bytes)->text->length / 8;
    return datum_to_python(conversion->engine, bytes);
}

/* Of a long string, or of bytes. */
static PyObject *copy_text(Conversion *conversion, Value value) {
    Copy *copy = (Copy *)conversion;
    size_t before = conversion->bytes;
    PyObject *text = is_string(value) ? copy_string(conversion, as_string(value)) : copy_bytes(conversion, value);
    if (!text || !copy->root) return text;
    copy->text_bytes += conversion->bytes - before + CONTAINER_BYTES - ITEM_BYTES;
    PyObject *tables = copy->root->shared_texts;
    PyObject *known = tables ? PyDict_GetItem(tables, (PyObject *)Py_TYPE(text)) : NULL;
    PyObject *equal = known && PyDict_GET_SIZE(known) ? PyDict_GetItem(known, text) : NULL;
    if (equal) Py_SETREF(text, Py_NewRef(equal));
    if (!copy->texts) copy->texts = OUTSIDE(conversion->engine, PyList_New(0));
    if (!copy->texts || PyList_Append(copy->texts, text)) Py_CLEAR(text);
    return text;
}

/* Only this allocates in the VM. If another call has come between, the jobs may have values that nothing else does. */
static PyObject *convert_callable(Conversion *conversion, Value callable) {
    VM *vm = &conversion->engine->vm;
    bool was_interrupted = vm->visit_changes != conversion->visit_changes;
    vm->interrupted_visits += was_interrupted;
    PyObject *function = new_function(conversion->engine, callable);
    vm->interrupted_visits -= was_interrupted;
    return function;
}

static PyObject *convert(Conversion *conversion, Value value, Place place) {
    Engine *engine = conversion->engine;
    if (is_number(value)) {
        double number = as_number(value);
        conversion->bytes += NUMBER_BYTES;
        return checked(conversion, is_whole(number) ? PyLong_FromLongLong(number) : PyFloat_FromDouble(number));
    }
    if (value == NIL) return Py_NewRef(Py_None);
    if (is_bool(value)) return Py_NewRef(value == TRUE ? Py_True : Py_False);
    if (is_kind(value, KIND_HOST)) return Py_NewRef(object_of(engine, as_object(value)));
    if (is_datum(value) && datum_type(value) != BYTES) {
        conversion->bytes += DATUM_BYTES + (as_datum(value)->text ? as_datum(value)->text->length : 0);
        return checked(conversion, datum_to_python(engine, value));
    }
    if (is_string(value)) {
        conversion->work += as_string(value)->length / 8;
        if (as_string(value)->length < SHORTEST_SHARED_STRING)
            return checked(conversion, copy_string(conversion, as_string(value)));
    }
    Job *known = find_job(conversion, value);
    if (known) return Py_NewRef(known->object);
    PyObject *object;
    conversion->bytes += CONTAINER_BYTES;
    if (is_list(value)) object = OUTSIDE(engine, PyList_New(0));
    else if (is_map(value)) object = OUTSIDE(engine, PyDict_New());
    else if (is_string(value) || is_datum(value)) object = copy_text(conversion, value);
    else if (is_callable(value)) object = convert_callable(conversion, value);
    else
        return refuse_conversion(conversion, place, type_name(value),
                                 "only data and functions can go to Python; use a map"),
               NULL;
    Job job = {value, object, is_list(value) || is_map(value) ? object : NULL, place, value};
    if (checked(conversion, object) && !add_job(conversion, job)) Py_CLEAR(object);
    return object;
}

/* To a tuple. It has only plain items, unless the script has changed it. */
static PyObject *convert_list_key(Conversion *conversion, size_t number, const List *key) {
    PyObject *tuple = checked(conversion, OUTSIDE(conversion->engine, PyTuple_New(key->count)));
    for (Py_ssize_t index = 0; tuple && index < PyTuple_GET_SIZE(tuple); index++) {
        PyObject *item = convert(conversion, index < key->count ? key->items[index] : NIL, (Place){number, NULL, 0});
        if (item) PyTuple_SET_ITEM(tuple, index, item);
        else Py_CLEAR(tuple);
    }
    return tuple;
}

/* Python takes the two halves of a repeated hour for one key, unless each has just its offset. */
static PyObject *convert_key(Conversion *conversion, size_t number, Value value) {
    if (is_list(value)) return convert_list_key(conversion, number, as_list(value));
    PyObject *key = convert(conversion, value, (Place){number, NULL, 0});
    if (!key || !is_datum(value) || datum_type(value) != DATETIME) return key;
    if (PyDict_Contains(conversion->jobs[number].contents, key) > 0)
        Py_SETREF(key, checked(conversion, call_library(conversion->engine, "at_fixed_offset", &key, 1)));
    return key;
}

static bool fill_entry(Conversion *conversion, size_t number, Value own_key, Value value) {
    PyObject *dict = conversion->jobs[number].contents, *key = convert_key(conversion, number, own_key);
    PyObject *item = key ? convert(conversion, value, (Place){number, key, 0}) : NULL;
    Py_ssize_t size = PyDict_GET_SIZE(dict);
    bool is_filled = item && (!PyDict_SetItem(dict, key, item) || checked(conversion, NULL));
    bool is_unchanged = conversion->engine->vm.visit_changes == conversion->visit_changes;
    if (is_filled && PyDict_GET_SIZE(dict) == size && is_unchanged)
        is_filled = !refuse_conversion(conversion, (Place){number, key, 0}, "map key",
                                       "Python cannot tell true from 1, or false from 0");
    Py_XDECREF(key), Py_XDECREF(item);
    return is_filled;
}

/* A finalizer or a signal handler can run a script, so the container may change under this. */
static bool fill(Conversion *conversion, size_t number) {
    Value container = conversion->jobs[number].value;
    if (is_map(container)) {
        conversion->work += 16 * (size_t)as_map(container)->used;
        for (size_t index = 0; index < as_map(container)->used; index++) {
            Value *entry = as_map(container)->entries + 2 * index, key = entry[0], value = entry[1];
            if (key != UNDEFINED &&
                !(can_add_item(conversion, ENTRY_BYTES) && fill_entry(conversion, number, key, value)))
                return false;
        }
        return true;
    }
    conversion->work += 4 * (size_t)as_list(container)->count;
    for (size_t index = 0; index < as_list(container)->count; index++) {
        Value value = as_list(container)->items[index];
        if (!can_add_item(conversion, ITEM_BYTES)) return false;
        PyObject *item = convert(conversion, value, (Place){number, NULL, index});
        bool is_filled = item && (!PyList_Append(conversion->jobs[number].contents, item) || checked(conversion, NULL));
        Py_XDECREF(item);
        if (!is_filled) return false;
    }
    return true;
}

ALWAYS_INLINE static bool convert_all(Conversion *conversion, const Value *values, size_t count, PyObject **objects) {
    size_t made = 0;
    while (made < count && (objects[made] = convert(conversion, values[made], (Place){NO_PARENT, NULL, made}))) made++;
    bool is_converted = made == count;
    for (size_t number = 0; number < conversion->count && is_converted; number++)
        is_converted = !conversion->jobs[number].contents || fill(conversion, number);
    if (conversion->count || conversion->work) is_converted = close_conversion(conversion, is_converted);
    while (!is_converted && made) Py_DECREF(objects[--made]);
    return is_converted;
}

/* The values must be alive. On failure, no references are left in `objects`. */
bool to_python(Engine *engine, const Value *values, size_t count, PyObject **objects, const char *origin) {
    Copy copy;
    open_conversion(&copy.conversion, engine, origin);
    copy.root = NULL;
    bool is_converted = convert_all(&copy.conversion, values, count, objects);
    engine->bytes_copied = copy.conversion.bytes;
    return is_converted;
}

/* Given the root of a task, long strings and bytes are taken from its `shared_texts` if they are there. Either way they
 * are listed in `texts`, which is null if there are none, and are left out of `bytes_copied`. */
bool arguments_to_python(Engine *engine, const Value *values, size_t count, PyObject **objects, Run *root,
                         PyObject **texts) {
    Copy copy;
    open_conversion(&copy.conversion, engine, "argument %zd of a host function");
    copy.root = root, copy.texts = NULL, copy.text_bytes = 0;
    bool is_converted = convert_all(&copy.conversion, values, count, objects);
    engine->bytes_copied = copy.conversion.bytes - copy.text_bytes;
    *texts = copy.texts;
    return is_converted;
}
