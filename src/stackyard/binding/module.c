/* The extension module, which _runtime.pyi describes. */
#include "engine.h"

/* The interpreter is generated for x86-64-v2. The C is not, so it can still say so. */
static bool is_processor_supported(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("ssse3") && __builtin_cpu_supports("sse4.1") && __builtin_cpu_supports("sse4.2") &&
           __builtin_cpu_supports("popcnt");
#else
    return true;
#endif
}

/* LLVM and the modules that are compiled from Python exist once in a process, so only one interpreter has each. From
 * Python 3.13, such a module is initialised in the main interpreter, whichever imports it.
 */
static bool add_claims(PyObject *module) {
    static int64_t claimant = -1;
    PyInterpreterState *interpreter = PyInterpreterState_Get();
    if (claimant < 0) claimant = PyInterpreterState_GetID(interpreter);
    bool is_first = claimant == PyInterpreterState_GetID(interpreter);
    bool has_translator = PY_VERSION_HEX < 0x030D0000 ? is_first : interpreter == PyInterpreterState_Main();
    return !PyModule_AddObjectRef(module, "is_first_interpreter", is_first ? Py_True : Py_False) &&
           !PyModule_AddObjectRef(module, "can_guard", CAN_GUARD ? Py_True : Py_False) &&
           !PyModule_AddObjectRef(module, "has_compiled_translator", has_translator ? Py_True : Py_False);
}

static bool add_kept(PyObject *module) {
    PyObject *shelf = PyInterpreterState_GetDict(PyInterpreterState_Get());
    PyObject *key = PyUnicode_FromString("stackyard"), *empty = PyDict_New();
    PyObject *kept = shelf && key && empty ? PyDict_SetDefault(shelf, key, empty) : PyErr_NoMemory();
    Py_XDECREF(key), Py_XDECREF(empty);
    return !PyModule_AddObjectRef(module, "kept", kept);
}

static int fill_module(PyObject *module) {
    if (!add_claims(module)) return -1;
    PyTypeObject *types[] = {
        &EngineType,    &FunctionType,       &RunType,          &HandleType,      &ReferenceType,      &PagesType,
        &CodePagesType, &WaitType,           &RetryType,        &EvaluatorType,   &MarkedType,         &BodiesType,
        &SparesType,    &InstanceHandleType, &MemoryHandleType, &TableHandleType, &VariableHandleType, &TypeHandleType};
    for (size_t index = 0; index < sizeof types / sizeof *types; index++)
        if (PyModule_AddType(module, types[index])) return -1;
    PyObject *snapshots = PyModule_New("stackyard._runtime.snapshots");
    PyObject *jit = PyModule_New("stackyard._runtime.jit");
    bool has_failed = !snapshots || PyModule_AddFunctions(snapshots, snapshot_functions) ||
                      PyModule_AddObjectRef(module, "snapshots", snapshots) || !jit ||
                      PyModule_AddFunctions(jit, jit_functions) || PyModule_AddFunctions(jit, jit_thread_functions) ||
                      PyModule_AddObjectRef(module, "jit", jit) || PyModule_AddFunctions(module, wasm_functions) ||
                      PyModule_AddFunctions(module, branch_functions) ||
                      PyModule_AddFunctions(module, inspection_functions) || !add_kept(module);
    Py_XDECREF(jit), Py_XDECREF(snapshots);
    return -has_failed;
}

PyMODINIT_FUNC PyInit__runtime(void) {
    if (!is_processor_supported())
        return PyErr_Format(PyExc_ImportError, "Stackyard needs an x86-64-v2 processor, with SSE4.2 and POPCNT; "
                                               "in a virtual machine, choose a newer processor model");
    static PyMethodDef functions[] = {
        {"with_standard_floats", (PyCFunction)(void (*)(void))with_standard_floats, METH_FASTCALL, NULL},
        {"load_once", load_once, METH_VARARGS, NULL},
        {"date_types", date_types, METH_NOARGS, NULL},
        {"widen", widen, METH_O, NULL},
        {0},
    };
    static PyModuleDef_Slot slots[] = {{Py_mod_exec, fill_module}, {0}};
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "stackyard._runtime", .m_methods = functions,
                                     .m_slots = slots};
    return PyModuleDef_Init(&definition);
}
