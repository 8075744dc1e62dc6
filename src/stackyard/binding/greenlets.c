/* Greenlets: telling them apart, and having one wait for another. */
#include "access.h"

#define NAP_FOR_MODULE 0.002 /* seconds */

/* The package is never imported here: until the host has done that, there are no greenlets. */
PyObject *current_greenlet(void) {
    static PyObject *module_name, *parent_name, *getcurrent; /* not interned: they outlive an interpreter */
    if (!module_name &&
        !((parent_name = PyUnicode_FromString("parent")) && (module_name = PyUnicode_FromString("greenlet._greenlet"))))
        return NULL;
    if (!getcurrent) {
        PyObject *module = PyDict_GetItemWithError(PyImport_GetModuleDict(), module_name);
        if (!module) Py_RETURN_NONE;
        if (!(getcurrent = PyObject_GetAttrString(module, "getcurrent"))) return PyErr_Clear(), Py_NewRef(Py_None);
    }
    PyObject *greenlet = PyObject_CallNoArgs(getcurrent);
    PyObject *parent = greenlet ? PyObject_GetAttr(greenlet, parent_name) : NULL;
    PyObject *identity = !parent || parent == Py_None ? Py_XNewRef(parent) : PyWeakref_NewRef(greenlet, NULL);
    Py_XDECREF(greenlet), Py_XDECREF(parent);
    return identity;
}

/* False if that cannot be done, or if the status has been set. An interrupted call may be this greenlet's own. */
bool let_others_run(Engine *engine, Call *awaited, double seconds) {
    if (engine->vm.interrupted_visits || !awaited->greenlet) return false;
    PyObject *greenlet = Py_NewRef(awaited->greenlet);
    Call *call = begin_rest(engine);
    PyObject *answer = call ? PyObject_CallMethod(engine->services, "let_others_run", "Od", greenlet, seconds) : NULL;
    Py_DECREF(greenlet);
    if (!(answer = end_rest(engine, call, answer))) return host_failed(engine), false;
    Py_DECREF(answer);
    return answer == Py_True;
}

Call *call_running(VM *vm, const Fiber *fiber) {
    Visit *visit = vm->newest_visit;
    while (visit && (visit == vm->visit || visit->fiber != fiber)) visit = visit->older;
    return (Call *)visit;
}

bool host_wait_for_fiber(VM *vm, Fiber *fiber) {
    Engine *engine = take_gil(vm);
    bool is_same_task = vm->fiber->can_wait && fiber->budget == vm->budget;
    if (is_same_task || (vm->fiber->is_async && (fiber->is_async || fiber->run_number)))
        return block_in_line(engine, vm->fiber->wanted_module, false), true;
    Call *call = call_running(vm, fiber);
    if (!call || !let_others_run(engine, call, NAP_FOR_MODULE)) return vm->state.status != RUNNING;
    return check_clock(vm, true), true;
}
