/* Calls of a component's exports. Such a routine takes one message and gives one, each an externref.
 *
 * Its instance's first import is Python's, and makes a message of the routine's index and the arguments. The message
 * that comes back is called to open it. So an export is a function like any other to tasks, scripts and snapshots.
 */
#include "engine.h"

static PyObject *pack(PyObject *packer, Routine *routine, PyObject *const *arguments, size_t count) {
    PyObject *values = PyTuple_New(count);
    for (size_t index = 0; values && index < count; index++)
        PyTuple_SET_ITEM(values, index, Py_NewRef(arguments[index]));
    PyObject *index = values ? PyLong_FromUnsignedLong(routine->index) : NULL;
    PyObject *message = index ? PyObject_Vectorcall(packer, (PyObject *[]){index, values}, 2, NULL) : NULL;
    Py_XDECREF(index);
    Py_XDECREF(values);
    return message;
}

Fiber *push_lifted_call(Engine *engine, Routine *routine, PyObject *const *arguments, size_t count) {
    Routine *packer = routine->linkage->links[routine->linkage->first_routine];
    PyObject *message = OUTSIDE(engine, pack(object_of(engine, (Host *)packer->host), routine, arguments, count));
    if (!message) return host_failed(engine), NULL;
    Fiber *fiber = push_wasm_call(engine, routine, &message, 1);
    let_go(engine, message);
    return fiber;
}

PyObject *lifted_result(Engine *engine) {
    PyObject *message = wasm_results(engine);
    if (!message || message == Py_None) return message;
    PyObject *result = OUTSIDE(engine, PyObject_CallNoArgs(message));
    if (!result) host_failed(engine);
    let_go(engine, message);
    return result;
}
