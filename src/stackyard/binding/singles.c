/* A float32 crosses as the number that it shows, so that 0.1 is 0.1 and not 0.10000000149011612. */
#include "engine.h"

#include <math.h>

#define LARGEST_EXACT_POWER 1e22 /* of ten, so dividing by it gives the double that is nearest to the digits */
#define MOST_DIGITS 9

static double widen_tiny(float single) {
    for (int digits = 1; digits <= MOST_DIGITS; digits++) {
        char *text = PyOS_double_to_string(single, 'g', digits, 0, NULL);
        double shown = text ? PyOS_string_to_double(text, NULL, NULL) : (PyErr_Clear(), single);
        PyMem_Free(text);
        if ((float)shown == single) return shown;
    }
    return single;
}

/* The one with the fewest places that is nearer to it than to any other float32. Whole numbers stay as they are. */
double widen_single(float single) {
    if (!isfinite(single) || single == truncf(single)) return single;
    for (double scale = 10; scale <= LARGEST_EXACT_POWER; scale *= 10) {
        double shown = rint(single * scale) / scale;
        if ((float)shown == single) return shown;
    }
    return widen_tiny(single);
}

PyObject *widen(PyObject *module UNUSED, PyObject *single) {
    double number = PyFloat_AsDouble(single);
    return PyErr_Occurred() ? NULL : PyFloat_FromDouble(widen_single(number));
}
