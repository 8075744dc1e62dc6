/* Python's values to the guest's. */
#include "conversion.h"

#define MOST_SIMPLIFICATIONS 20
#define PIECE 4096 /* items of a lazy list that are read at a time */

/* A tuple that says what a plain value cannot. conversion/marks.py makes each kind, and has these numbers too. */
enum { MARK_TIME, MARK_INSTANT, MARK_LAZY_LIST, MARK_REFUSAL, MARK_CATEGORY = STRING_CATEGORY };

PyTypeObject MarkedType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Marked",
    .tp_base = &PyTuple_Type,
};

static inline bool is_marked_value(PyObject *object) { return Py_IS_TYPE(object, &MarkedType); }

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

/* A lazy list is given its room at once, so one that is too long is refused before any of it is read. */
static Value convert_marked(Conversion *conversion, PyObject *object, PyObject *marked, Place place) {
    Engine *engine = conversion->engine;
    PyObject *first = PyTuple_GET_ITEM(marked, 1);
    long mark = PyLong_AsLong(PyTuple_GET_ITEM(marked, 0));
    if (mark >= MARK_CATEGORY) {
        Value text = convert_string(conversion, first, place);
        return text == FAILED ? FAILED : from_string(with_origin(&engine->vm, as_string(text), mark));
    }
    if (mark == MARK_REFUSAL)
        return refuse_conversion(conversion, place, PyUnicode_AsUTF8(first),
                                 PyUnicode_AsUTF8(PyTuple_GET_ITEM(marked, 2)));
    if (mark == MARK_LAZY_LIST) {
        Value list = from_list(new_list(&engine->vm, PyLong_AsSize_t(first)));
        Job job = {.value = list, .object = object, .contents = marked, .place = place, .identity = (uintptr_t)object};
        return list != FAILED && add_job(conversion, job) ? list : FAILED;
    }
    Value time = time_from_python(engine, first);
    if (time == UNDEFINED) return refuse_object(conversion, place, first, "a script has no such type");
    if (time != FAILED && datum_type(time) == DATETIME && as_datum(time)->text)
        as_datum(time)->is_instant |= mark == MARK_INSTANT;
    return time;
}

/* What has an identity worth keeping. `plain` is the object, or what the services have made of it. */
static Value convert_once(Conversion *conversion, PyObject *object, PyObject *plain, Place place) {
    if (UNLIKELY(is_marked_value(plain))) return convert_marked(conversion, object, plain, place);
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
        job.contents = NULL, job.value = datum_from_python(engine, object, true);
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

/* conversion/models.py says what `how` is. */
PyObject *read_attribute(PyObject *record, PyObject *name, PyObject *how) {
    PyObject *usual = how == Py_None ? NULL : PyTuple_GET_ITEM(how, 0), *value;
    if (usual != Py_None) {
        value = PyObject_GetAttr(record, name);
        if (!value && PyErr_ExceptionMatches(PyExc_AttributeError)) PyErr_Clear(); /* it has not been set */
        if (!value || !usual || value == Py_None || (PyObject *)Py_TYPE(value) == usual) return value;
        Py_DECREF(value);
    }
    value = PyObject_CallOneArg(PyTuple_GET_ITEM(how, 1), record);
    return value == Py_NotImplemented ? (Py_DECREF(value), NULL) : value;
}

static PyObject *read_attributes(PyObject *record, PyObject *fields) {
    PyObject *plain = PyDict_New(), *name, *how;
    for (Py_ssize_t at = 0; plain && PyDict_Next(fields, &at, &name, &how);) {
        PyObject *value = read_attribute(record, name, how);
        if (value ? PyDict_SetItem(plain, name, value) : !!PyErr_Occurred()) Py_CLEAR(plain);
        Py_XDECREF(value);
    }
    return plain;
}

/* What the services make of an object. For each type they have a function, or the fields to read. */
static PyObject *simplify(Engine *engine, PyObject *object, PyObject *key) {
    if (is_wait(object) && key) return PyObject_CallMethod(object, "named", "(O)", key); /* it is DEFERRED */
    if (!table_of_services(engine, &engine->readers, "readers")) return NULL;
    PyObject *reader = PyObject_GetItem(engine->readers, (PyObject *)Py_TYPE(object));
    if (!reader) return NULL;
    PyObject *plain = PyDict_Check(reader) ? read_attributes(object, reader) : PyObject_CallOneArg(reader, object);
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
    if (value == UNDEFINED && !is_plain) value = datum_from_python(engine, object, !engine->library_results);
    if (value != UNDEFINED) return conversion->nan_is_missing && is_nan(value) ? NIL : value;
    Job *known = find_job(conversion, (uintptr_t)object);
    if (known) return known->value;
    PyObject *plain = is_plain ? Py_NewRef(object) : OUTSIDE(engine, simplify(engine, object, place.key));
    if (!plain) return host_failed(engine);
    value = is_plain || check_clock(&engine->vm, false) ? convert_once(conversion, object, plain, place) : FAILED;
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

static bool fill_items(Conversion *conversion, size_t number, PyObject *items) {
    List *list = as_list(conversion->jobs[number].value);
    bool is_filled = true;
    for (Py_ssize_t at = 0; is_filled && at < Py_SIZE(items); at++, conversion->work += 4) {
        PyObject *item = Py_NewRef(PySequence_Fast_GET_ITEM(items, at));
        Value value = count_item(conversion) ? convert(conversion, item, (Place){number, NULL, list->count}) : FAILED;
        is_filled = value != FAILED && list_push(&conversion->engine->vm, list, value);
        let_go(conversion->engine, item);
    }
    return is_filled;
}

static bool fill_lazily(Conversion *conversion, size_t number, size_t length, PyObject *read) {
    Engine *engine = conversion->engine;
    bool is_filled = true;
    for (size_t start = 0; is_filled && start < length; start += PIECE) {
        PyObject *items = OUTSIDE(engine, PyObject_CallFunction(read, "nn", start, SMALLER(start + PIECE, length)));
        if (items) OUTSIDE(engine, ({ Py_SETREF(items, PySequence_Fast(items, "a piece must be a list")); }), 0);
        is_filled = items ? fill_items(conversion, number, items) : (host_failed(engine), false);
        let_go(engine, items);
    }
    return is_filled;
}

/* The services can run any code, so the container may change under this. */
static bool fill(Conversion *conversion, size_t number) {
    PyObject *contents = conversion->jobs[number].contents, *key, *item;
    if (UNLIKELY(is_marked_value(contents)))
        return fill_lazily(conversion, number, PyLong_AsSize_t(PyTuple_GET_ITEM(contents, 1)),
                           PyTuple_GET_ITEM(contents, 2));
    if (!PyDict_CheckExact(contents)) return fill_items(conversion, number, contents);
    bool is_filled = true;
    for (Py_ssize_t at = 0; is_filled && PyDict_Next(contents, &at, &key, &item); conversion->work += 16) {
        Py_INCREF(key), Py_INCREF(item);
        is_filled = count_item(conversion) && fill_entry(conversion, number, key, item);
        let_go(conversion->engine, key), let_go(conversion->engine, item);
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

Value cell_from_python(Engine *engine, PyObject *object, PyObject *name) {
    Conversion conversion;
    open_conversion(&conversion, engine, NULL);
    conversion.name = name, conversion.nan_is_missing = true;
    Value *value = &engine->vm.held[engine->vm.held_count];
    hold(&engine->vm, NIL);
    bool is_converted = convert_all(&conversion, &object, 1, value);
    engine->vm.held_count--;
    return is_converted ? *value : FAILED;
}
