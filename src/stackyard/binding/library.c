/* Calling the part of the library that is written in Python. library/calling.py says what its functions may do. */
#include "engine.h"

#define CALL_FUEL 50
#define COPIES 4 /* that Python may make of an argument */

/* One of the services' tables, which are made when they are first wanted. */
PyObject *table_of_services(Engine *engine, PyObject **table, const char *name) {
    PyObject *found = *table ? NULL : OUTSIDE(engine, PyObject_GetAttrString(engine->services, name));
    if (found) Py_XSETREF(*table, found);
    return *table;
}

/* The first use of a function may import its module, which is not the guest's time to pay for. */
static PyObject *load_function(Engine *engine, PyObject *name) {
    PyObject *function = engine->library ? PyDict_GetItem(engine->library, name) : NULL;
    if (function) return Py_NewRef(function);
    int64_t start = now();
    if (table_of_services(engine, &engine->library, "library"))
        function = OUTSIDE(engine, PyObject_GetItem(engine->library, name));
    if (engine->vm.budget->deadline != UNLIMITED) engine->vm.budget->deadline += now() - start;
    return function;
}

/* The name is a literal. */
static PyObject *find_function(Engine *engine, const char *name) {
    RecentFunction *recent = &engine->recent_functions[(uintptr_t)name % RECENT_FUNCTIONS];
    if (recent->name == name) return Py_NewRef(recent->function);
    PyObject *key = PyUnicode_FromString(name), *function = key ? load_function(engine, key) : NULL;
    if (function) {
        recent->name = name;
        Py_XSETREF(recent->function, Py_NewRef(function));
    }
    Py_XDECREF(key);
    return function;
}

PyObject *call_library(Engine *engine, const char *name, PyObject *const *arguments, size_t count) {
    PyObject *function = find_function(engine, name);
    PyObject *result = function ? OUTSIDE(engine, PyObject_Vectorcall(function, arguments, count, NULL)) : NULL;
    Py_XDECREF(function);
    return result;
}

/* Python's copies are outside the memory limit, so make sure that the VM could have afforded them. */
bool could_afford(VM *vm, size_t bytes) {
    if (can_afford(vm, bytes)) return true;
    void *trial = resize_bytes(vm, NULL, 0, bytes);
    if (trial) free_bytes(vm, trial, bytes);
    return trial;
}

/* Gives the generator's result, having paid each cost that it yields. Null if Python has raised or the run has stopped.
 */
static PyObject *pay_as_it_goes(Engine *engine, PyObject *generator) {
    VM *vm = &engine->vm;
    PyObject *seconds_left = PyFloat_FromDouble((vm->budget->deadline - now()) / 1e9), *answer = Py_None, *item = NULL;
    while (seconds_left && OUTSIDE(engine, PyIter_Send(generator, answer, &item)) == PYGEN_NEXT) {
        size_t fuel = PyLong_AsSize_t(PyTuple_GET_ITEM(item, 0)), bytes = PyLong_AsSize_t(PyTuple_GET_ITEM(item, 1));
        Py_CLEAR(item);
        if (!pay_with_gil(engine, fuel) || !could_afford(vm, bytes) || !check_clock(vm, false)) break;
        answer = seconds_left;
    }
    Py_XDECREF(seconds_left);
    let_go(engine, generator);
    return item;
}

/* A whole number has crossed as an int, which has no negative zero. */
static bool keep_signs(const Value *arguments, PyObject **objects, size_t count) {
    for (size_t index = 0; index < count; index++) {
        if (arguments[index] != from_number(-0.0)) continue;
        PyObject *zero = PyFloat_FromDouble(-0.0);
        if (!zero) return false;
        Py_SETREF(objects[index], zero);
    }
    return true;
}

static Value compute(Engine *engine, const char *name, const Value *arguments, size_t count) {
    PyObject *objects[CHECKED_PARAMETERS];
    if (!to_python(engine, arguments, count, objects, "argument %zd of a built-in")) return FAILED;
    PyObject *result = keep_signs(arguments, objects, count) ? call_library(engine, name, objects, count) : NULL;
    for (size_t index = 0; index < count; index++) Py_DECREF(objects[index]);
    if (result && PyGen_CheckExact(result)) result = pay_as_it_goes(engine, result);
    if (result) {
        engine->library_results++;
        Value value = accept_result(engine, result);
        return engine->library_results--, value;
    }
    if (!PyErr_Occurred()) return FAILED;
    host_failed(engine);
    PyObject *refusal = Py_NewRef(engine->exception), *message = call_library(engine, "explain", &refusal, 1);
    let_go(engine, refusal);
    engine->vm.state.status = RUNNING;
    set_exception(engine, NULL, UNDEFINED);
    if (message && !check_clock(&engine->vm, false)) return Py_DECREF(message), FAILED;
    return throw_from_python(engine, message);
}

Value host_compute(VM *vm, const char *name, const Value *arguments, size_t count, bool is_walking) {
    size_t bytes = 0;
    for (size_t index = 0; index < count; index++)
        if (is_string(string_inside(arguments[index]))) bytes += bytes_of(as_string(string_inside(arguments[index])));
    if (!pay(vm, CALL_FUEL) || !could_afford(vm, COPIES * bytes)) return FAILED;
    Engine *engine = take_gil(vm);
    engine->half_done_instructions += is_walking;
    Value result = compute(engine, name, arguments, count);
    engine->half_done_instructions -= is_walking;
    if (UNLIKELY(vm->fiber && vm->fiber->is_async)) pause_for_event_loop(engine, now());
    for (size_t index = 0; index < count && result != FAILED && datum_type(result) == DATETIME; index++)
        as_datum(result)->is_instant |= is_instant(arguments[index]);
    return result;
}
