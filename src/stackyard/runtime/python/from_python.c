/* Python's values to the guest's. */
#include "conversion.h"

#define MOST_SIMPLIFICATIONS 20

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
    Value whole = whole_from_python(conversion->engine, object);
    if (whole != UNDEFINED) return whole;
    double number = OUTSIDE(conversion->engine, PyLong_AsDouble(object));
    PyObject *rounded = PyErr_Occurred() ? NULL : PyLong_FromDouble(number);
    PyObject *is_exact = rounded ? PyLong_Type.tp_richcompare(rounded, object, Py_EQ) : NULL;
    PyErr_Clear();
    Py_XDECREF(rounded), Py_XDECREF(is_exact);
    return is_exact == Py_True
               ? from_number(number)
               : refuse_object(conversion, place, object, "a number cannot hold it exactly, since it is past 2 ** 127");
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
        if (conversion->simplifications == MOST_SIMPLIFICATIONS)
            return refuse_object(conversion, place, object, "`convert` keeps returning what cannot cross");
        conversion->simplifications++;
        Value value = convert(conversion, plain, place);
        return conversion->simplifications--, value;
    } else if (PyBytes_CheckExact(object)) {
        conversion->work += PyBytes_GET_SIZE(object) / 8;
        job.contents = NULL, job.value = datum_from_python(engine, object);
    } else {
        if (!PyUnicode_Check(object) && !PyCallable_Check(object))
            return refuse_object(conversion, place, object,
                                 strcmp(Py_TYPE(object)->tp_name, "decimal.Decimal") ? "a script has no such type"
                                                                                     : "it has too many digits");
        job.contents = NULL;
        job.value = PyUnicode_Check(object) ? convert_string(conversion, object, place)
                                            : from_object(host_for_callable(engine, object));
    }
    return job.value != FAILED && add_job(conversion, job) ? job.value : FAILED;
}

/* What the services make of an object. For each type they have a function, or the names of the attributes to read. */
static PyObject *simplify(Engine *engine, PyObject *object, PyObject *key) {
    if (is_wait(object) && key) return PyObject_CallMethod(object, "named", "(O)", key); /* it is DEFERRED */
    if (!table_of_services(engine, &engine->readers, "readers")) return NULL;
    PyObject *reader = PyObject_GetItem(engine->readers, (PyObject *)Py_TYPE(object));
    if (!reader) return NULL;
    PyObject *plain = PyTuple_Check(reader) ? PyDict_New() : PyObject_CallOneArg(reader, object);
    for (Py_ssize_t index = 0; plain && PyTuple_Check(reader) && index < Py_SIZE(reader); index++) {
        PyObject *name = PyTuple_GET_ITEM(reader, index), *field = PyObject_GetAttr(object, name);
        if (!field || PyDict_SetItem(plain, name, field)) Py_CLEAR(plain);
        Py_XDECREF(field);
    }
    Py_DECREF(reader);
    return plain;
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
                    PyMethod_Check(object) || PyBytes_CheckExact(object);
    Value value = is_plain ? UNDEFINED : convert_quickly(object);
    if (value == UNDEFINED && !is_plain) value = datum_from_python(engine, object);
    if (value != UNDEFINED) return value;
    Job *known = find_job(conversion, (uintptr_t)object);
    if (known) return known->value;
    PyObject *plain = is_plain ? Py_NewRef(object) : OUTSIDE(engine, simplify(engine, object, place.key));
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
    hold(vm, converted);
    Value admitted = is_datum(converted) ? key_of_datum(vm, converted) : converted;
    take_gil(vm); /* that may have paid fuel */
    if (is_number(admitted)) admitted = from_number(as_number(admitted) + 0.0);
    Value value = admitted == FAILED     ? FAILED
                  : can_be_key(admitted) ? convert(conversion, item, place)
                                         : refuse_object(conversion, place, key,
                                                         "a map's key cannot be nan, nil, a container or a function");
    vm->held_count--;
    Map *map = as_map(conversion->jobs[number].value);
    size_t count = map->count;
    if (value == FAILED || !map_set_admitted(vm, map, converted, admitted, value)) return false;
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

static inline bool convert_all(Conversion *conversion, PyObject *const *objects, size_t count, Value *values) {
    bool is_converted = true;
    for (size_t index = 0; index < count && is_converted; index++)
        is_converted = (values[index] = convert(conversion, objects[index], (Place){NO_PARENT, NULL, index})) != FAILED;
    for (size_t number = 0; number < conversion->count && is_converted; number++)
        is_converted = !conversion->jobs[number].contents || fill(conversion, number);
    return conversion->count || conversion->work ? close_conversion(conversion, is_converted) : is_converted;
}

/* The collector must be able to see `values`. */
bool from_python(Engine *engine, PyObject *const *objects, size_t count, Value *values, const char *origin) {
    Conversion conversion;
    open_conversion(&conversion, engine, origin);
    return convert_all(&conversion, objects, count, values);
}

Value named_from_python(Engine *engine, PyObject *object, PyObject *name) {
    Conversion conversion;
    open_conversion(&conversion, engine, NULL);
    conversion.name = name;
    Value *value = &engine->vm.held[engine->vm.held_count];
    hold(&engine->vm, NIL);
    bool is_converted = convert_all(&conversion, &object, 1, value);
    engine->vm.held_count--;
    return is_converted ? *value : FAILED;
}
