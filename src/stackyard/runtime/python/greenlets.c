/* Greenlets: telling them apart, and the two cases in which one waits for another. */
#include "access.h"

#define NAP_FOR_EACH_AHEAD 0.0002 /* seconds */
#define NAP_FOR_MODULE 0.002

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
static bool let_others_run(Engine *engine, Call *awaited, double seconds) {
    if (engine->vm.interrupted_visits || !awaited->greenlet) return false;
    PyObject *greenlet = Py_NewRef(awaited->greenlet);
    Call *call = begin_rest(engine);
    PyObject *answer = call ? PyObject_CallMethod(engine->services, "let_others_run", "Od", greenlet, seconds) : NULL;
    Py_DECREF(greenlet);
    if (!(answer = end_rest(engine, call, answer))) return host_failed(engine), false;
    Py_DECREF(answer);
    return answer == Py_True;
}

bool host_wait_for_fiber(VM *vm, Fiber *fiber) {
    Engine *engine = take_gil(vm);
    bool is_same_task = vm->fiber->can_wait && fiber->budget == vm->budget;
    if (is_same_task || (vm->fiber->is_async && (fiber->is_async || fiber->run_number)))
        return block(engine, Py_NewRef(Py_None)), true;
    Visit *visit = vm->newest_visit;
    while (visit && (visit == vm->visit || visit->fiber != fiber)) visit = visit->older;
    if (!visit || !let_others_run(engine, (Call *)visit, NAP_FOR_MODULE)) return vm->state.status != RUNNING;
    return check_clock(vm, true), true;
}

/* How many calls of exports came before this one, and the first of them. Those that it is inside do not hold it up. */
static size_t count_exports_ahead(Call *call, Call **first) {
    for (Visit *visit = call->visit.outer; visit; visit = visit->outer)
        if (((Call *)visit)->is_export) return 0;
    size_t count = 0;
    for (Visit *visit = call->visit.older; visit; visit = visit->older)
        if (((Call *)visit)->is_export) *first = (Call *)visit, count++;
    return count;
}

bool keeps_stack_in_memory(Engine *engine, Routine *routine) {
    PyObject *answer = ASK(engine, "keeps_stack_in_memory", "(O)", module_of(engine, routine));
    if (!answer) return host_failed(engine), false;
    Py_DECREF(answer);
    return answer == Py_True;
}

/* Compilers keep a stack in linear memory, and calls that overlap would write over each other's part of it. */
bool await_earlier_exports(Engine *engine, Routine *routine) {
    Call *call = current_call(engine), *first;
    size_t ahead = count_exports_ahead(call, &first);
    if (!ahead || !keeps_stack_in_memory(engine, routine)) return engine->vm.state.status == RUNNING;
    int64_t start = now();
    for (size_t before = ahead; (ahead = count_exports_ahead(call, &first)); before = ahead) {
        if (ahead != before) start = now();
        if (now() - start > patience_for(engine))
            return refuse(engine, "the module is in use by another greenlet; give each greenlet a VM of its own"),
                   host_failed(engine), false;
        if (!let_others_run(engine, first, NAP_FOR_EACH_AHEAD * SMALLER(ahead, 250))) break;
    }
    if (engine->is_closing) stop(&engine->vm, CANCELLED);
    return engine->vm.state.status == RUNNING;
}
