/* An Evaluator feeds a formula with Python's rows or columns. One thread or greenlet has it at a time. */
#pragma once
#include "engine.h"

/* A variable, or a part of one. Its own parts come next in the array, up to `end`. With none, it crosses whole. */
typedef struct {
    PyObject *key;
    Value name;
    size_t end;
    bool has_rows_key; /* the very object, which a dict finds without comparing text */
    Py_ssize_t place;  /* where the first row had it, as PyDict_Next counts */
} Field;

#define RECENT_STRINGS 32

typedef struct {
    PyObject_HEAD
    Engine *engine;
    PyObject *spares; /* if not null, a set that the engine may be left to */
    PyObject *records;
    PyObject *project;   /* if not null, it makes a dict of what may be read of a row */
    bool projects_dicts; /* and is needed even for one that is a dict already */
    bool has_projected;
    Field *fields;
    size_t field_count, variable_count;
    size_t list_count; /* the same as `variable_count`, but at least 1 */
    Value for_one_row;
    bool allows_gaps; /* that function checks for variables that are missing */
    size_t handle;    /* of `kept` */
    List *kept;       /* a list of the batch's values for each variable, one of its results, then names and functions */
    Budget budget;
    int64_t bytes_left;
    bool calls_host;                /* so no row may be run twice */
    size_t most_bytes;              /* a batch ends early once its values take more */
    size_t wanted, done;            /* rows of the batch */
    String *recent[RECENT_STRINGS]; /* good only while the VM has had just that many collections */
    size_t collections, records_opened;
} Evaluator;

static inline List *batch_of(Evaluator *self, size_t variable) { return as_list(self->kept->items[variable]); }
static inline List *results_of(Evaluator *self) { return batch_of(self, self->list_count); }

/* gathering.c. If a row fails, the status says why. The last two give how many rows are in the batch. */
bool gather_arguments(Evaluator *self, PyObject *row, Value *arguments);
size_t gather_rows(Evaluator *self, PyObject *rows, size_t start, size_t count);
size_t gather_columns(Evaluator *self, PyObject *page, size_t start, size_t count);

/* evaluator.c */
bool postpone_failure(Evaluator *self); /* true if there is none now */
