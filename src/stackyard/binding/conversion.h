/* What the two directions of conversion share. Neither recurses: each container is made empty, and queued to be filled.
 */
#pragma once
#include "engine.h"

#define NO_PARENT SIZE_MAX
#define SHORTEST_SHARED_STRING 32 /* a list can hold one long string a million times, and its copy must too */
#define ITEMS_BETWEEN_CHECKS 1024

/* Where a value was found: in the container of a job, under a key or, if that is null, at an index. */
typedef struct {
    size_t parent;
    PyObject *key;
    size_t index;
} Place;

/* A value that has been converted. The references are owned. */
typedef struct {
    Value value;
    PyObject *object;
    PyObject *contents; /* the list, tuple or dict to fill or to read, or a lazy list; null if it is no container */
    Place place;
    uintptr_t identity;
} Job;

#define FEW_JOBS 16

typedef struct {
    Engine *engine;
    const char *origin;
    PyObject *name;         /* stands for the origin, if that is null */
    uint64_t visit_changes; /* the VM's, at the start */
    Job *jobs, few[FEW_JOBS];
    size_t count, room;
    size_t *buckets;     /* once there are more than a few: twice `room` of them, each a job's number plus one */
    int simplifications; /* of one value, in a row */
    size_t work;         /* for a call to or from a host function to pay */
    size_t items, bytes; /* so far; the second is of a copy for Python */
    bool nan_is_missing;
} Conversion;

static inline void open_conversion(Conversion *conversion, Engine *engine, const char *origin) {
    conversion->engine = engine;
    conversion->origin = origin;
    conversion->visit_changes = engine->vm.visit_changes;
    conversion->jobs = conversion->few;
    conversion->room = FEW_JOBS;
    conversion->buckets = NULL;
    conversion->simplifications = 0;
    conversion->nan_is_missing = false;
    conversion->count = conversion->work = conversion->items = conversion->bytes = 0;
}

bool attend_while_converting(Conversion *conversion); /* to signals and the clock */

static inline bool count_item(Conversion *conversion) {
    return LIKELY(++conversion->items % ITEMS_BETWEEN_CHECKS) || attend_while_converting(conversion);
}

bool close_conversion(Conversion *conversion, bool has_succeeded);
Job *find_job(Conversion *conversion, uintptr_t identity);
bool add_job(Conversion *conversion, Job job);
Value refuse_conversion(Conversion *conversion, Place place, const char *type, const char *problem);
