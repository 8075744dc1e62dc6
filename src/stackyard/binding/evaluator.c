/* The Evaluator type, which _runtime.pyi describes. */
#include "evaluator.h"

#define NO_RESULT UNDEFINED
#define FORMS_FOR_ONE_ROW 2
#define MOST_BYTES (256 * 1024)
/* With `calls_host`, the rest of a batch takes about one part in so many of the limit. */
#define SHARE_OF_OTHER_ROWS 8
#define FREE_BYTES 1024 /* of Python's copy of each result; only the rest counts towards the limit */
#define MOST_SPARES 4
#define LARGEST_SPARE (128 * 1024)
#define SHARE_OF_A_SPARE 256 /* it has never used more than one part in so many of its limit */

static bool keep(Evaluator *self, Value value) {
    if (value != FAILED) self->kept->items[self->kept->count++] = value;
    return value != FAILED;
}

static bool set_up(Evaluator *self, PyObject *images) {
    VM *vm = &self->engine->vm;
    List *kept = new_list(vm, self->list_count + 1 + self->field_count + FORMS_FOR_ONE_ROW);
    if (!kept || !make_handle(vm, from_list(kept), &self->handle)) return false;
    for (self->kept = kept; kept->count <= self->list_count;) keep(self, NIL);
    for (Field *field = self->fields; field < self->fields + self->field_count; field = self->fields + field->end)
        for (Field *part = field + 1; part < self->fields + field->end; part++)
            if (!keep(self, part->name = from_string(intern(vm, string_from_python(self->engine, part->key)))))
                return false;
    return keep(self, self->for_one_row = link_script(self->engine, images));
}

static PyObject *create(PyTypeObject *type, PyObject *arguments, PyObject *keywords UNUSED) {
    PyObject *engine, *images, *outline, *calls_host, *spares;
    if (!PyArg_UnpackTuple(arguments, "Evaluator", 5, 5, &engine, &images, &outline, &calls_host, &spares)) return NULL;
    Evaluator *self = (Evaluator *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    self->engine = (Engine *)Py_NewRef(engine);
    VM *vm = &self->engine->vm;
    vm->no_budget.deadline = UNLIMITED; /* a spare engine has that of its last call */
    vm->is_for_expression = true, vm->heap.batch_bytes = vm->limits.memory / SHARE_OF_OTHER_ROWS;
    self->calls_host = calls_host == Py_True;
    self->most_bytes = self->calls_host ? SMALLER(MOST_BYTES, vm->heap.batch_bytes / 2) : MOST_BYTES;
    if (!(self->fields = PyMem_New(Field, PyList_GET_SIZE(outline)))) return Py_DECREF(self), PyErr_NoMemory();
    for (size_t index = 0, next_variable = 0; index < (size_t)PyList_GET_SIZE(outline); self->field_count = ++index) {
        PyObject **pair = PySequence_Fast_ITEMS(PyList_GET_ITEM(outline, index));
        self->fields[index] = (Field){.key = Py_NewRef(pair[0]), .end = PyLong_AsSize_t(pair[1])};
        if (index == next_variable) self->variable_count++, next_variable = self->fields[index].end;
    }
    self->list_count = LARGER(self->variable_count, 1);
    if (!enter_engine(self->engine) || !result_or_raise(self->engine, set_up(self, images) ? Py_None : NULL))
        Py_CLEAR(self);
    else if (spares != Py_None) self->spares = Py_NewRef(spares);
    return (PyObject *)self;
}

/* Whether a row has left one of the host's classes or functions in the engine. */
static bool knows_host(Evaluator *self) {
    Engine *engine = self->engine;
    return self->records || self->has_projected || engine->readers || engine->vm.host_functions || engine->exception;
}

static int traverse(Evaluator *self, visitproc visit, void *arg) {
    /* An engine that may be spared is in no cycle, and must not be cleared along with one. */
    if (!self->spares || knows_host(self)) Py_VISIT(self->engine);
    Py_VISIT(self->records);
    Py_VISIT(self->project);
    return 0;
}

/* Its garbage is too little to matter, and it has compiled no pattern or loop. */
static bool is_as_good_as_new(Evaluator *self) {
    Engine *engine = self->engine;
    if (Py_REFCNT(engine) > 1 || !engine->is_open || engine->vm.visit || knows_host(self)) return false;
    Heap *heap = &engine->vm.heap;
    bool is_small = heap->peak <= SMALLER(LARGEST_SPARE, (size_t)engine->vm.limits.memory / SHARE_OF_A_SPARE);
    bool has_patterns = engine->library && PyDict_GetItemString(engine->library, "matches");
    return is_small && !has_patterns && !engine->vm.tiering.is_on && !heap->is_stressed && !heap->until_failure;
}

static void spare_engine(Evaluator *self) {
    if (PySet_GET_SIZE(self->spares) >= MOST_SPARES || PyErr_Occurred() || !is_as_good_as_new(self)) return;
    if (PySet_Add(self->spares, (PyObject *)self->engine)) PyErr_Clear();
}

static void deallocate(Evaluator *self) {
    PyObject_GC_UnTrack(self);
    if (self->kept && self->engine->is_open) drop_handle(&self->engine->vm, self->handle);
    if (self->spares) spare_engine(self);
    Py_DECREF(self->engine), Py_XDECREF(self->spares), Py_XDECREF(self->records), Py_XDECREF(self->project);
    for (size_t index = 0; index < self->field_count; index++) Py_DECREF(self->fields[index].key);
    PyMem_Free(self->fields);
    Py_TYPE(self)->tp_free(self);
}

/* The caller fills in the arguments. */
static Fiber *open_call(Evaluator *self, Value function, size_t count) {
    Fiber *fiber = open_fiber(&self->engine->vm, count + 1, false);
    if (!fiber) return NULL;
    fiber->stack[0] = function;
    for (fiber->pushed = 1; fiber->pushed <= count;) fiber->stack[fiber->pushed++] = NIL;
    fiber->budget = &self->budget;
    return fiber;
}

/* Most rows have every variable, so the checks are compiled only once one does not. */
static bool allow_for_gaps(Evaluator *self, Value *call) {
    for (size_t index = 1; !self->allows_gaps && index <= self->variable_count; index++) {
        if (call[index] != BUILTIN__LEFT_OUT) continue;
        PyObject *images = OUTSIDE(self->engine, PyObject_CallMethod((PyObject *)self, "images_for_gaps", NULL));
        Value function = images ? link_script(self->engine, images) : host_failed(self->engine);
        if (keep(self, function)) *call = self->for_one_row = function, self->allows_gaps = true;
        let_go(self->engine, images);
        return self->allows_gaps;
    }
    return true;
}

/* Reading rows uses no fuel, but it has the same deadline. */
static void start_clock(Evaluator *self) {
    VM *vm = &self->engine->vm;
    open_budget(vm, &self->budget);
    vm->no_budget.deadline = self->budget.deadline;
}

/* Either deadline moves while a library is imported. */
static void agree_on_deadline(Evaluator *self) {
    Budget *reading = &self->engine->vm.no_budget;
    reading->deadline = self->budget.deadline = LARGER(reading->deadline, self->budget.deadline);
}

static PyObject *run_one(Evaluator *self, PyObject *row) {
    Engine *engine = self->engine;
    if (!enter_engine(engine)) return NULL;
    start_clock(self);
    Fiber *fiber = open_call(self, self->for_one_row, self->variable_count);
    if (fiber && !(gather_arguments(self, row, fiber->stack + 1) && allow_for_gaps(self, fiber->stack)))
        close_fiber(&engine->vm, fiber), fiber = NULL;
    if (!fiber) return result_or_raise(engine, NULL);
    agree_on_deadline(self);
    enter_fiber(&engine->vm, fiber);
    run_engine(engine);
    return leave_engine(engine, finish_call(engine, true));
}

/* ---- Batches */

static PyObject *reset(Evaluator *self, PyObject *arguments UNUSED) {
    for (size_t index = 0; index <= self->list_count; index++) self->kept->items[index] = NIL;
    for (size_t index = 0; index < self->field_count; index++) self->fields[index].has_rows_key = false;
    start_clock(self);
    self->bytes_left = self->engine->vm.limits.copy;
    Py_RETURN_NONE;
}

static bool begin_step(Evaluator *self) { return agree_on_deadline(self), enter_engine(self->engine); }

static PyObject *allow_for(Evaluator *self, PyObject *nanoseconds) {
    int64_t waited = PyLong_AsLongLong(nanoseconds);
    if (PyErr_Occurred()) return NULL;
    agree_on_deadline(self);
    if (self->budget.deadline != UNLIMITED) self->budget.deadline += waited;
    Py_RETURN_NONE;
}

static PyObject *check_deadline(Evaluator *self, PyObject *arguments UNUSED) {
    if (!begin_step(self)) return NULL;
    return result_or_raise(self->engine, check_clock(&self->engine->vm, false) ? Py_NewRef(Py_None) : NULL);
}

static bool is_row_at_fault(Engine *engine) {
    if (engine->vm.state.status != HOST_FAILED) return engine->vm.state.status == THROWN;
    return PyErr_GivenExceptionMatches(engine->exception, engine->errors.error) &&
           !is_limit_or_cancel(engine, engine->exception);
}

static bool forget_failure(Engine *engine) {
    engine->vm.state.status = RUNNING, engine->vm.thrown = NIL;
    return set_exception(engine, NULL, UNDEFINED), true;
}

static bool forgive(Engine *engine, bool has_default) {
    return has_default && is_row_at_fault(engine) && forget_failure(engine);
}

/* An earlier row may have a failure to come, or may have taken the memory. So a row fails only in a batch of one. */
bool postpone_failure(Evaluator *self) {
    Engine *engine = self->engine;
    return engine->vm.state.status == RUNNING ||
           (self->wanted > 1 && (is_row_at_fault(engine) || lacks_memory(&engine->vm)) && forget_failure(engine));
}

static bool empty_batch(Evaluator *self) {
    VM *vm = &self->engine->vm;
    Value *lists = self->kept->items;
    for (size_t index = 0; index <= self->list_count; index++)
        if (lists[index] != NIL) batch_of(self, index)->count = 0;
    /* Collecting costs least now, when nearly all is garbage. So leave room for a whole batch. */
    if (!self->calls_host) vm->heap.least_allowance = LARGER(vm->heap.least_allowance, 2 * MOST_BYTES);
    if (vm->heap.allocated > MOST_BYTES / 4 && !collect(vm)) return false;
    for (size_t index = 0; index <= self->list_count; index++) {
        List *list = lists[index] == NIL ? new_list(vm, 0) : batch_of(self, index);
        if (list) lists[index] = from_list(list);
        if (!list || !list_reserve(vm, list, self->wanted)) return false;
    }
    return true;
}

static bool forgive_row(Evaluator *self, bool has_default) {
    List *results = results_of(self);
    return forgive(self->engine, has_default) && (results->items[results->count++] = NO_RESULT, true);
}

/* Until the rows end or one fails. False if the failure stands. */
static bool run_loop(Evaluator *self, Value function, bool has_default) {
    VM *vm = &self->engine->vm;
    Fiber *fiber = open_call(self, function, self->list_count + 1);
    if (!fiber) return batch_of(self, 0)->count = 0, postpone_failure(self);
    memcpy(fiber->stack + 1, self->kept->items, (self->list_count + 1) * sizeof(Value));
    agree_on_deadline(self);
    enter_fiber(vm, fiber);
    check_clock(vm, false);
    vm->heap.rows_to_come = self->calls_host && self->wanted > 1 ? batch_of(self, 0) : NULL;
    run_engine(self->engine);
    vm->heap.rows_to_come = NULL;
    if (!forgive_row(self, has_default) && lacks_memory(vm) && !self->calls_host && postpone_failure(self))
        batch_of(self, 0)->count = 0;
    PyObject *nothing = finish_call(self->engine, false);
    return Py_XDECREF(nothing), nothing;
}

static PyObject *run_batch(Evaluator *self, PyObject *arguments) {
    PyObject *loop, *page;
    size_t start;
    int has_default;
    if (!PyArg_ParseTuple(arguments, "O!Onnp", &FunctionType, &loop, &page, &start, &self->wanted, &has_default) ||
        !begin_step(self))
        return NULL;
    self->done = 0;
    if (!check_clock(&self->engine->vm, false) || !empty_batch(self))
        return result_or_raise(self->engine, postpone_failure(self) ? PyLong_FromLong(0) : NULL);
    size_t count = self->done = (PyList_Check(page) ? gather_rows : gather_columns)(self, page, start, self->wanted);
    if (!forgive_row(self, has_default) && self->engine->vm.state.status != RUNNING)
        return result_or_raise(self->engine, NULL);
    List *first = batch_of(self, 0);
    while (first->count < count) first->items[first->count++] = NIL; /* if there are no variables */
    bool is_well = true;
    while (is_well && first->count) is_well = run_loop(self, ((Function *)loop)->identity, has_default);
    self->done = SMALLER(results_of(self)->count, count - 1); /* fuel can run out after the last */
    return result_or_raise(self->engine, is_well ? PyLong_FromSize_t(results_of(self)->count) : NULL);
}

/* ---- The results of a batch */

static PyObject *copy_result(Evaluator *self, Value value, PyObject *default_) {
    Engine *engine = self->engine;
    PyObject *result;
    if (value == NO_RESULT) return Py_NewRef(default_ ? default_ : Py_None);
    if (!to_python(engine, &value, 1, &result, "the result"))
        return forgive(engine, default_) ? Py_NewRef(default_) : NULL;
    self->bytes_left -= LARGER(engine->bytes_copied, FREE_BYTES) - FREE_BYTES;
    return self->bytes_left >= 0 ? result : (let_go(engine, result), stop(&engine->vm, OUT_OF_MEMORY), NULL);
}

static PyObject *append_results(Evaluator *self, PyObject *arguments) {
    PyObject *list, *default_ = NULL, *result = Py_None;
    if (!PyArg_ParseTuple(arguments, "O!|O", &PyList_Type, &list, &default_) || !begin_step(self)) return NULL;
    VM *vm = &self->engine->vm;
    switch_budget(vm, &self->budget);
    for (self->done = 0; result && self->done < results_of(self)->count; self->done += !!result) {
        result = copy_result(self, results_of(self)->items[self->done], default_);
        if (result && PyList_Append(list, result)) Py_CLEAR(result);
        Py_XDECREF(result);
    }
    switch_budget(vm, &vm->no_budget);
    return result_or_raise(self->engine, result ? Py_NewRef(Py_None) : NULL);
}

/* These two read nothing of the VM's but a list that is the evaluator's alone, and so need not enter it. */
static PyObject *select_rows(Evaluator *self, PyObject *arguments) {
    PyObject *list, *rows;
    Py_ssize_t start;
    int keeps_failures;
    if (!PyArg_ParseTuple(arguments, "O!O!np", &PyList_Type, &list, &PyList_Type, &rows, &start, &keeps_failures))
        return NULL;
    const Value *results = results_of(self)->items;
    for (Py_ssize_t index = 0; index < results_of(self)->count && start + index < PyList_GET_SIZE(rows); index++)
        if ((results[index] == NO_RESULT ? keeps_failures : !is_falsy(results[index])) &&
            PyList_Append(list, PyList_GET_ITEM(rows, start + index)))
            return NULL;
    Py_RETURN_NONE;
}

static inline bool store_whole(int64_t *item, Value result) {
    if (LIKELY(is_whole(as_number(result)))) return *item = as_number(result), true;
    if (datum_type(result) != INTEGER) return false;
    *item = as_datum(result)->amount;
    return *item == as_datum(result)->amount;
}

/* False if some result is neither a double nor a decimal that converts quickly. */
static bool round_decimals(Value *items, size_t count) {
    for (Value *item = items; item < items + count; item++)
        if (!is_number(*item) && (datum_type(*item) != DECIMAL || (*item = decimal_as_double(*item)) == UNDEFINED))
            return false;
    return true;
}

static bool store_as(char format, void *items, const Value *results, size_t count) {
    bool all_fit = true;
    if (format == 'd')
        for (size_t index = 0; index < count; index++) all_fit &= is_number(((Value *)items)[index] = results[index]);
    else if (format == '?')
        for (size_t index = 0; index < count; index++)
            ((bool *)items)[index] = results[index] == TRUE, all_fit &= is_bool(results[index]);
    else
        for (size_t index = 0; index < count; index++) all_fit &= store_whole((int64_t *)items + index, results[index]);
    return all_fit;
}

static PyObject *store(Evaluator *self, PyObject *arguments) {
    PyObject *array;
    int rounds_decimals;
    Py_buffer view;
    if (!PyArg_ParseTuple(arguments, "Op", &array, &rounds_decimals) ||
        PyObject_GetBuffer(array, &view, PyBUF_CONTIG | PyBUF_FORMAT))
        return NULL;
    List *results = results_of(self);
    bool all_fit = *view.shape == results->count &&
                   (store_as(*view.format, view.buf, results->items, results->count) ||
                    (rounds_decimals && *view.format == 'd' && round_decimals(view.buf, results->count)));
    PyBuffer_Release(&view);
    return PyBool_FromLong(all_fit);
}

static PyObject *allow_gaps(Evaluator *self, PyObject *arguments UNUSED) {
    return self->allows_gaps = true, Py_NewRef(Py_None);
}

static PyObject *project_rows(Evaluator *self, PyObject *arguments) {
    PyObject *project;
    int projects_dicts;
    if (!PyArg_ParseTuple(arguments, "Op", &project, &projects_dicts)) return NULL;
    Py_XSETREF(self->project, Py_NewRef(project));
    self->projects_dicts = projects_dicts;
    Py_RETURN_NONE;
}

static PyObject *rows_done(Evaluator *self, void *closure UNUSED) { return PyLong_FromSize_t(self->done); }

static PyObject *engine_in(Evaluator *self, void *closure UNUSED) { return Py_NewRef(self->engine); }

static PyObject *services_in(Evaluator *self, void *closure UNUSED) {
    return Py_NewRef(self->engine->services ? self->engine->services : Py_None);
}

static PyGetSetDef attributes[] = {
    {"rows_done", (getter)rows_done, NULL, NULL, NULL},
    {"engine", (getter)engine_in, NULL, NULL, NULL},
    {"services", (getter)services_in, NULL, NULL, NULL},
    {0},
};

static PyMethodDef methods[] = {
    {"run_one", (PyCFunction)run_one, METH_O, NULL},
    {"reset", (PyCFunction)reset, METH_NOARGS, NULL},
    {"allow_for", (PyCFunction)allow_for, METH_O, NULL},
    {"check_clock", (PyCFunction)check_deadline, METH_NOARGS, NULL},
    {"run_batch", (PyCFunction)run_batch, METH_VARARGS, NULL},
    {"append_results", (PyCFunction)append_results, METH_VARARGS, NULL},
    {"select_rows", (PyCFunction)select_rows, METH_VARARGS, NULL},
    {"allow_gaps", (PyCFunction)allow_gaps, METH_NOARGS, NULL},
    {"project_rows", (PyCFunction)project_rows, METH_VARARGS, NULL},
    {"store", (PyCFunction)store, METH_VARARGS, NULL},
    {0},
};

PyTypeObject EvaluatorType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Evaluator",
    .tp_basicsize = sizeof(Evaluator),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_BASETYPE,
    .tp_new = create,
    .tp_traverse = (traverseproc)traverse,
    .tp_dealloc = (destructor)deallocate,
    .tp_methods = methods,
    .tp_getset = attributes,
};
