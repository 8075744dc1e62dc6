/* The slow half of floats.h, and the same for the parts of Stackyard that are Python. */
#include "engine.h"

void borrow_standard_floats(FloatMode *mode) {
    fegetenv(&mode->hosts);
    fesetenv(FE_DFL_ENV);
}

PyObject *with_standard_floats(PyObject *module UNUSED, PyObject *const *arguments, Py_ssize_t count) {
    if (!count) return PyErr_Format(PyExc_TypeError, "there is no function to call");
    FloatMode mode;
    use_standard_floats(&mode);
    PyObject *result = PyObject_Vectorcall(arguments[0], arguments + 1, count - 1, NULL);
    use_hosts_floats(&mode);
    return result;
}
