/* Python's values to the guest's. */
#include "conversion.h"

String *string_from_python(Engine *engine, PyObject *string) {
    return string_from(&engine->vm, PyUnicode_DATA(string), PyUnicode_GET_LENGTH(string), PyUnicode_KIND(string));
}

static Value refuse_object(Conversion *conversion, Place place, PyObject *object, const char *problem) {
    return refuse_conversion(conversion, place, Py_TYPE(object)->tp_name, problem);
}

static Value convert_int(Conversion *conversion, PyObject *object, Place place) {
    int overflow;
    long long small = PyLong_AsLongLongAndOverflow(object, &overflow);
    if (!overflow && small >= -(long long)EXACT && small <= (long long)EXACT) return from_number(small);
    double number = OUTSIDE(conversion->engine, PyLong_AsDouble(object));
    PyObject *rounded = PyErr_Occurred() ? NULL : PyLong_FromDouble(number);
    PyObject *is_exact = rounded ? PyLong_Type.tp_richcompare(rounded, object, Py_EQ) : NULL;
    PyErr_Clear();
    Py_XDECREF(rounded), Py_XDECREF(is_exact);
    return is_exact == Py_True ? from_number(number)
                               : refuse_object(conversion, place, object, "a number cannot hold it exactly");
}

static Value convert_string(Conversion *conversion, PyObject *object, Place place) {
    int kind = PyUnicode_KIND(object);
    for (Py_ssize_t index = 0; kind != PyUnicode_1BYTE_KIND && index < PyUnicode_GET_LENGTH(object); index++)
        if (PyUnicode_READ(kind, PyUnicode_DATA(object), index) - 0xD800 < 0x800)
            return refuse_object(conversion, place, object,
                                 "it has a lone surrogate, which is not a Unicode character");
    conversion->work += PyUnicode_GET_LENGTH(object) / 8;
    return from_string(string_from_python(conversion->engine, object));
}

static Value convert(Conversion *conversion, PyObject *object, Place place);

/* What has an identity worth keeping. `plain` is the object, or what the services have made of it. */
static Value convert_once(Conversion *conversion, PyObject *object, PyObject *plain, Place place) {
    Engine *engine = conversion->engine;
    Job job = {.object = object, .contents = plain, .place = place, .identity = (uintptr_t)object};
    if (PyList_Check(plain) || PyTuple_Check(plain)) {
        job.value = from_list(new_list(&engine->vm, Py_SIZE(plain)));
    } else if (PyDict_CheckExact(plain)) {
        job.value = from_map(new_map(&engine->vm, PyDict_GET_SIZE(plain)));
    } else if (plain != object) {
        return convert(conversion, plain, place);
    } else {
        if (!PyUnicode_Check(object) && !PyCallable_Check(object))
            return refuse_object(conversion, place, object, "a script has no such type");
        job.contents = NULL;
        job.value = PyUnicode_Check(object) ? convert_string(conversion, object, place)
                                            : from_object(host_for_callable(engine, object));
    }
    return job.value != FAILED && add_job(conversion, job) ? job.value : FAILED;
}

static inline Value convert_quickly(PyObject *object) {
    if (PyFloat_Check(object)) return from_number(PyFloat_AS_DOUBLE(object));
    if (object == Py_None) return NIL;
    return PyBool_Check(object) ? from_bool(object == Py_True) : UNDEFINED;
}

static Value convert(Conversion *conversion, PyObject *object, Place place) {
    Engine *engine = conversion->engine;
    if (PyLong_Check(object) && !PyBool_Check(object)) return convert_int(conversion, object, place);
    if (PyUnicode_Check(object)) {
        if (PyUnicode_READY(object)) return host_failed(engine);
        if (PyUnicode_GET_LENGTH(object) < SHORTEST_SHARED_STRING) return convert_string(conversion, object, place);
    }
    if (Py_IS_TYPE(object, &FunctionType) && ((Function *)object)->engine == engine)
        return engine->vm.handles[((Function *)object)->handle];
    if (PyTuple_CheckExact(object) && !Py_SIZE(object)) /* Python has only one, so it says nothing about sharing */
        return from_list(new_list(&engine->vm, 0));
    bool is_plain = PyDict_CheckExact(object) || PyList_Check(object) || PyTuple_Check(object) ||
                    PyUnicode_Check(object) || PyFunction_Check(object) || PyCFunction_Check(object) ||
                    PyMethod_Check(object);
    Value value = is_plain ? UNDEFINED : convert_quickly(object);
    if (value != UNDEFINED) return value;
    Job *known = find_job(conversion, (uintptr_t)object);
    if (known) return known->value;
    PyObject *plain = is_plain ? Py_NewRef(object) : ASK(engine, "simplify", "(O)", object);
    if (!plain) return host_failed(engine);
    value = convert_once(conversion, object, plain, place);
    let_go(engine, plain);
    return value;
}

static bool fill_entry(Conversion *conversion, size_t number, PyObject *key, PyObject *item) {
    VM *vm = &conversion->engine->vm;
    Place place = {number, key, 0};
    Value converted = convert(conversion, key, place);
    if (converted == FAILED) return false;
    if (is_number(converted) && as_number(converted) == as_number(converted))
        converted = from_number(as_number(converted) + 0.0);
    else if (!is_string(converted) && !is_bool(converted))
        return refuse_object(conversion, place, key,
                             "a map's key must be a string, a bool, or a number other than nan"),
               false;
    hold(vm, converted);
    Value value = convert(conversion, item, place);
    vm->held_count--;
    Map *map = as_map(conversion->jobs[number].value);
    size_t count = map->count;
    if (value == FAILED || !map_set(vm, map, converted, value)) return false;
    if (map->count == count)
        return refuse_object(conversion, place, key, "it is the same key as an earlier one"), false;
    return true;
}

/* The services can run any code, so the container may change under this. */
static bool fill(Conversion *conversion, size_t number) {
    PyObject *contents = conversion->jobs[number].contents, *key, *item;
    bool is_filled = true;
    if (PyDict_CheckExact(contents)) {
        for (Py_ssize_t at = 0; is_filled && PyDict_Next(contents, &at, &key, &item); conversion->work += 16) {
            Py_INCREF(key), Py_INCREF(item);
            is_filled = fill_entry(conversion, number, key, item);
            let_go(conversion->engine, key), let_go(conversion->engine, item);
        }
        return is_filled;
    }
    for (Py_ssize_t at = 0; is_filled && at < Py_SIZE(contents); at++, conversion->work += 4) {
        item = Py_NewRef(PySequence_Fast_GET_ITEM(contents, at));
        Value value = convert(conversion, item, (Place){number, NULL, at});
        is_filled =
            value != FAILED && list_push(&conversion->engine->vm, as_list(conversion->jobs[number].value), value);
        let_go(conversion->engine, item);
    }
    return is_filled;
}

/* The collector must be able to see `values`. */
bool from_python(Engine *engine, PyObject *const *objects, size_t count, Value *values, const char *origin) {
    Conversion conversion;
    open_conversion(&conversion, engine, origin);
    bool is_converted = true;
    for (size_t index = 0; index < count && is_converted; index++)
        is_converted =
            (values[index] = convert(&conversion, objects[index], (Place){NO_PARENT, NULL, index})) != FAILED;
    for (size_t number = 0; number < conversion.count && is_converted; number++)
        is_converted = !conversion.jobs[number].contents || fill(&conversion, number);
    return conversion.count || conversion.work ? close_conversion(&conversion, is_converted) : is_converted;
}
