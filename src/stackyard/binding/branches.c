/* Taking a run apart at `parallel`, and what else the scheduler needs for that. _runtime.pyi describes it. */
#include "gates.h"

#define RESULTS_SLOT 3

static bool is_parallel(ReturnRecord frame) {
    Code *code = code_of(frame.ip);
    return code->is_builtin && !code->is_wasm && is_named(code->name, "parallel") &&
           position_of(frame.ip)[-1].depth > RESULTS_SLOT && is_list(frame.fp[RESULTS_SLOT]);
}

static PyObject *find_parallel(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    if (!PyArg_ParseTuple(arguments, "O!", &RunType, &run) || !enter_engine(run->engine)) return NULL;
    Engine *engine = run->engine;
    Fiber *fiber = run->fiber;
    size_t level = fiber->is_wasm ? 0 : fiber->rp - fiber->frames - !!fiber->wanted_module;
    while (level && !is_parallel(frame_of(fiber, level))) level--;
    if (!level) return leave_engine(engine, Py_NewRef(Py_None));
    Value results = frame_of(fiber, level).fp[RESULTS_SLOT];
    PyObject *holder = new_function(engine, results);
    return result_or_raise(
        engine, holder ? OUTSIDE(engine, Py_BuildValue("nNI", level, holder, as_list(results)->count)) : NULL);
}

static PyObject *split(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    Py_ssize_t kept;
    if (!PyArg_ParseTuple(arguments, "O!n", &RunType, &run, &kept) || !enter_engine(run->engine)) return NULL;
    Fiber *fiber = split_fiber(&run->engine->vm, run->fiber, kept);
    Run *upper = fiber ? new_run(run->engine, fiber, run->root) : NULL;
    if (upper) upper->is_awaiting = run->is_awaiting, upper->is_branch = run->is_awaiting = true;
    return result_or_raise(run->engine, (PyObject *)upper);
}

static PyObject *set_item(PyObject *module UNUSED, PyObject *arguments) {
    Function *list, *item;
    size_t index;
    if (!PyArg_ParseTuple(arguments, "O!nO!", &FunctionType, &list, &index, &FunctionType, &item) ||
        !enter_engine(list->engine))
        return NULL;
    if (is_list(list->identity) && index < as_list(list->identity)->count)
        as_list(list->identity)->items[index] = item->identity;
    return leave_engine(list->engine, Py_NewRef(Py_None));
}

static PyObject *copy_arguments(PyObject *module UNUSED, PyObject *arguments) {
    Run *root;
    Function *list;
    if (!PyArg_ParseTuple(arguments, "O!O!", &RunType, &root, &FunctionType, &list) || !enter_engine(root->engine))
        return NULL;
    PyObject *copy, *texts;
    bool is_copied = arguments_to_python(root->engine, &list->identity, 1, &copy, root, &texts);
    note_copy(root, root->engine->bytes_copied, texts);
    return result_or_raise(root->engine, is_copied ? copy : NULL);
}

PyMethodDef branch_functions[] = {
    {"find_parallel", find_parallel, METH_VARARGS, NULL}, {"split", split, METH_VARARGS, NULL},
    {"set_item", set_item, METH_VARARGS, NULL},           {"copy_arguments", copy_arguments, METH_VARARGS, NULL},
    {"give_gate", give_gate, METH_VARARGS, NULL},         {0},
};
