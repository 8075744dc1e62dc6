/* The queue and the memory of a conversion, and its errors. */
#include "conversion.h"

static size_t *bucket_for(Conversion *conversion, uintptr_t identity) {
    size_t mask = 2 * conversion->room - 1, at = (identity * GOLDEN_RATIO >> 24) & mask;
    while (conversion->buckets[at] && conversion->jobs[conversion->buckets[at] - 1].identity != identity)
        at = (at + 1) & mask;
    return &conversion->buckets[at];
}

Job *find_job(Conversion *conversion, uintptr_t identity) {
    if (conversion->buckets) {
        size_t number = *bucket_for(conversion, identity);
        return number ? &conversion->jobs[number - 1] : NULL;
    }
    for (size_t index = 0; index < conversion->count; index++)
        if (conversion->jobs[index].identity == identity) return &conversion->jobs[index];
    return NULL;
}

static bool grow(Conversion *conversion) {
    bool is_first = conversion->jobs == conversion->few;
    Job *jobs = PyMem_Realloc(is_first ? NULL : conversion->jobs, 2 * conversion->room * sizeof *jobs);
    if (!jobs) return false;
    conversion->jobs = is_first ? memcpy(jobs, conversion->few, sizeof conversion->few) : jobs;
    conversion->room *= 2;
    PyMem_Free(conversion->buckets);
    if (!(conversion->buckets = PyMem_Calloc(2 * conversion->room, sizeof(size_t)))) return false;
    for (size_t index = 0; index < conversion->count; index++)
        *bucket_for(conversion, jobs[index].identity) = index + 1;
    return true;
}

/* Takes references of its own. */
bool add_job(Conversion *conversion, Job job) {
    if (conversion->count == conversion->room && !grow(conversion))
        return stop(&conversion->engine->vm, REFUSED_MEMORY), false;
    Py_INCREF(job.object), Py_XINCREF(job.contents), Py_XINCREF(job.place.key);
    conversion->jobs[conversion->count++] = job;
    if (conversion->buckets) *bucket_for(conversion, job.identity) = conversion->count;
    return true;
}

bool attend_while_converting(Conversion *conversion) {
    if (OUTSIDE(conversion->engine, PyErr_CheckSignals())) return host_failed(conversion->engine), false;
    return check_clock(&conversion->engine->vm, false);
}

/* The guest pays for what crosses at its own request, and not for what the host hands it or asks back. */
bool close_conversion(Conversion *conversion, bool has_succeeded) {
    VM *vm = &conversion->engine->vm;
    Call *call = current_call(conversion->engine);
    for (Job *job = conversion->jobs; job < conversion->jobs + conversion->count; job++)
        Py_DECREF(job->object), Py_XDECREF(job->contents), Py_XDECREF(job->place.key);
    return_to(conversion->engine, call);
    if (conversion->jobs != conversion->few) PyMem_Free(conversion->jobs), PyMem_Free(conversion->buckets);
    if (!has_succeeded || !vm->state.ip || !conversion->work) return has_succeeded;
    return pay_with_gil(conversion->engine, conversion->work);
}

Value refuse_conversion(Conversion *conversion, Place place, const char *type, const char *problem) {
    PyObject *path = OUTSIDE(conversion->engine, PyList_New(0));
    for (; path && place.parent != NO_PARENT; place = conversion->jobs[place.parent].place) {
        PyObject *key = place.key ? Py_NewRef(place.key) : PyLong_FromSize_t(place.index);
        if (!key || PyList_Append(path, key)) Py_CLEAR(path);
        Py_XDECREF(key);
    }
    PyObject *origin = conversion->origin ? PyUnicode_FromFormat(conversion->origin, place.index + 1)
                                          : PyObject_Repr(conversion->name);
    Py_XDECREF(ASK(conversion->engine, "refuse_conversion", "NNss", origin, path, type, problem));
    return host_failed(conversion->engine);
}
