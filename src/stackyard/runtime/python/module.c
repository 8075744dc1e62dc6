/* The extension module, which _runtime.pyi describes. */
#include "engine.h"

PyObject *Error, *LimitError, *Cancelled;

/* The interpreter is generated for x86-64-v2. The C is not, so it can still say so. */
static bool is_processor_supported(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("ssse3") && __builtin_cpu_supports("sse4.1") && __builtin_cpu_supports("sse4.2") &&
           __builtin_cpu_supports("popcnt");
#else
    return true;
#endif
}

PyMODINIT_FUNC PyInit__runtime(void) {
    if (!is_processor_supported())
        return PyErr_Format(PyExc_ImportError, "Stackyard needs an x86-64-v2 processor, with SSE4.2 and POPCNT; "
                                               "in a virtual machine, choose a newer processor model");
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "stackyard._runtime", .m_size = -1};
    PyObject *errors = PyImport_ImportModule("stackyard.base.errors"), *module = NULL;
    if (errors && (Error = PyObject_GetAttrString(errors, "Error")) &&
        (LimitError = PyObject_GetAttrString(errors, "LimitError")) &&
        (Cancelled = PyObject_GetAttrString(errors, "Cancelled")))
        module = PyModule_Create(&definition);
    Py_XDECREF(errors);
    PyTypeObject *types[] = {&EngineType, &FunctionType, &RunType, &HandleType, &PagesType};
    for (size_t index = 0; module && index < sizeof types / sizeof *types; index++)
        if (PyModule_AddType(module, types[index])) Py_CLEAR(module);
    if (module && PyModule_AddFunctions(module, wasm_functions)) Py_CLEAR(module);
    if (module && PyModule_AddFunctions(module, inspection_functions)) Py_CLEAR(module);
    PyObject *jit = module ? PyModule_New("stackyard._runtime.jit") : NULL;
    if (!jit || PyModule_AddFunctions(jit, jit_functions) || PyModule_AddObjectRef(module, "jit", jit))
        Py_CLEAR(module);
    Py_XDECREF(jit);
    return module;
}
