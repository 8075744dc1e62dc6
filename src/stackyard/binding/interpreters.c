/* What the interpreters of one process share. They all have the same GIL. */
#include "engine.h"

#include <pthread.h>

typedef struct {
    PyObject *function, *result, *type, *exception, *traceback;
} Errand;

/* A thread that Python has not seen before belongs to the main interpreter. */
static void *run_errand(void *argument) {
    Errand *errand = argument;
    PyGILState_STATE state = PyGILState_Ensure();
    errand->result = PyObject_CallNoArgs(errand->function);
    PyErr_Fetch(&errand->type, &errand->exception, &errand->traceback);
    PyGILState_Release(state);
    return NULL;
}

static PyObject *call_in_main_interpreter(PyObject *function) {
    if (PyInterpreterState_Get() == PyInterpreterState_Main()) return PyObject_CallNoArgs(function);
    Errand errand = {.function = function};
    pthread_t thread;
    PyThreadState *released = PyEval_SaveThread();
    int failure = pthread_create(&thread, NULL, run_errand, &errand);
    if (!failure) pthread_join(thread, NULL);
    PyEval_RestoreThread(released);
    if (failure) return errno = failure, PyErr_SetFromErrno(PyExc_OSError);
    PyErr_Restore(errand.type, errand.exception, errand.traceback);
    return errand.result;
}

/* For an extension that a process can load only once. The main interpreter outlives the others, so it does that. */
PyObject *load_once(PyObject *module UNUSED, PyObject *arguments) {
    PyObject *name, *load;
    if (!PyArg_ParseTuple(arguments, "UO", &name, &load)) return NULL;
    PyObject *shelf = PyInterpreterState_GetDict(PyInterpreterState_Main());
    PyObject *key = shelf ? PyUnicode_FromFormat("stackyard.%U", name) : PyErr_NoMemory();
    PyObject *loaded = key ? Py_XNewRef(PyDict_GetItem(shelf, key)) : NULL;
    if (key && !loaded && (loaded = call_in_main_interpreter(load)) && PyDict_SetItem(shelf, key, loaded))
        Py_CLEAR(loaded);
    Py_XDECREF(key);
    return loaded;
}

/* `PyDateTime_IMPORT` keeps a pointer for the whole process, to what is freed with the interpreter that imported it. */
void *date_interface(void) {
    PyObject *shelf = PyInterpreterState_GetDict(PyInterpreterState_Get());
    if (!shelf) return PyErr_NoMemory();
    PyObject *capsule = PyDict_GetItemString(shelf, "stackyard.dates");
    if (!capsule) {
        PyObject *module = PyImport_ImportModule("_datetime");
        capsule = module ? PyObject_GetAttrString(module, "datetime_CAPI") : NULL;
        bool is_kept = capsule && !PyDict_SetItemString(shelf, "stackyard.dates", capsule);
        Py_XDECREF(module), Py_XDECREF(capsule);
        if (!is_kept) return NULL;
    }
    return PyCapsule_GetPointer(capsule, "datetime.datetime_CAPI");
}
