/* The compiler's thread. Python's way of starting one has a stack size for the whole process, and under gevent gives a
 * greenlet. */
#include "access.h"

#include <pthread.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#define STACK_BYTES (32 << 20)
#define LONGEST_TURN 200000 /* nanoseconds */
#define NAP_MICROSECONDS 20 /* a thread that is waiting for the GIL needs time to wake up and take it */

typedef struct {
    PyInterpreterState *interpreter;
    PyObject *work;
    Engine *borrowed; /* one whose own thread is waiting for this one */
} Errand;

static void *run_errand(void *argument) {
    Errand errand = *(Errand *)argument;
    free(argument);
    fesetenv(FE_DFL_ENV);
    PyThreadState *state = PyThreadState_New(errand.interpreter);
    PyEval_RestoreThread(state);
    uint64_t owner = errand.borrowed ? errand.borrowed->owner : 0;
    if (errand.borrowed) errand.borrowed->owner = current_thread().number;
    PyObject *result = PyObject_CallNoArgs(errand.work);
    if (!result) PyErr_WriteUnraisable(errand.work);
    Py_XDECREF(result), Py_DECREF(errand.work);
    PyThreadState_Clear(state);
    if (errand.borrowed) errand.borrowed->owner = owner;
    PyThreadState_DeleteCurrent();
    return NULL;
}

/* Signals that are sent to the process are for the host's threads. */
static bool create_thread(pthread_t *thread, Errand *errand) {
    static const int faults[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT};
    sigset_t blocked, usual;
    sigfillset(&blocked);
    for (size_t index = 0; index < sizeof faults / sizeof *faults; index++) sigdelset(&blocked, faults[index]);
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes)) return false;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_sigmask(SIG_BLOCK, &blocked, &usual);
    bool is_created = !pthread_create(thread, &attributes, run_errand, errand);
    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    pthread_attr_destroy(&attributes);
    return is_created;
}

static PyObject *start_thread(PyObject *module UNUSED, PyObject *arguments) {
    PyObject *work;
    Engine *engine = NULL;
    if (!PyArg_ParseTuple(arguments, "O|O!", &work, &EngineType, &engine)) return NULL;
    Errand *errand = malloc(sizeof *errand);
    if (!errand) Py_RETURN_FALSE;
    *errand = (Errand){PyInterpreterState_Get(), Py_NewRef(work), engine};
    pthread_t thread;
    if (!create_thread(&thread, errand)) return free(errand), Py_DECREF(work), Py_NewRef(Py_False);
    if (!engine) return pthread_detach(thread), Py_NewRef(Py_True);
    Py_BEGIN_ALLOW_THREADS
    pthread_join(thread, NULL);
    Py_END_ALLOW_THREADS
    Py_RETURN_TRUE;
}

static PyObject *nap(PyObject *module UNUSED, PyObject *arguments UNUSED) {
    Py_BEGIN_ALLOW_THREADS
    usleep(NAP_MICROSECONDS);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

/* Unless the guest is running without the GIL, its thread may be waiting for it, and Python would leave it so for 5 ms.
 */
static PyObject *give_way(PyObject *module, PyObject *engine) {
    static _Thread_local int64_t turn_began;
    if (((Engine *)engine)->released || now() - turn_began < LONGEST_TURN) Py_RETURN_NONE;
    PyObject *none = nap(module, NULL);
    turn_began = now();
    return none;
}

/* Writable, so that a limit on data and strict overcommitting count as well as one on address space. */
static PyObject *has_room_for(PyObject *module UNUSED, PyObject *number) {
    size_t bytes = PyLong_AsSize_t(number);
    if (PyErr_Occurred()) return NULL;
    void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return PyBool_FromLong(trial != MAP_FAILED && !munmap(trial, bytes));
}

static PyObject *on_main_thread(PyObject *module UNUSED, PyObject *arguments UNUSED) {
    return PyBool_FromLong(is_main_thread());
}

PyMethodDef jit_thread_functions[] = {
    {"start_thread", start_thread, METH_VARARGS, NULL},
    {"nap", nap, METH_NOARGS, NULL},
    {"give_way", give_way, METH_O, NULL},
    {"has_room_for", has_room_for, METH_O, NULL},
    {"is_main_thread", on_main_thread, METH_NOARGS, NULL},
    {0},
};
