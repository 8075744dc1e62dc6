/* Converting just what a formula reads of a row, or of some columns. */
#include "evaluator.h"

#include <math.h>

#define MOST_KEYS_COMPARED 1000
#define RECORDS_BETWEEN_CHECKS 16
#define ROWS_AHEAD 8
#define CACHE_LINE 64
#define LINES_OF_A_TABLE 3

/* `how` is None if the object is no record, True if it has items, or else a dict of its fields. */
typedef struct {
    PyObject *object, *how;
} Record;

static bool open_unusual_record(Evaluator *self, PyObject *object, Record *record) {
    if (!table_of_services(self->engine, &self->records, "records")) return false;
    PyObject *how = PyObject_GetItem(self->records, (PyObject *)Py_TYPE(object));
    bool needs_reading = how && PyCallable_Check(how);
    PyObject *plain = needs_reading ? PyObject_CallOneArg(how, object) : Py_NewRef(object);
    if (needs_reading) Py_SETREF(how, plain ? PyObject_GetItem(self->records, (PyObject *)Py_TYPE(plain)) : NULL);
    if (how && PyCallable_Check(how)) Py_SETREF(how, Py_NewRef(Py_None));
    if (!how) return Py_XDECREF(plain), false;
    return *record = (Record){plain, how}, true;
}

static inline void close_record(Evaluator *self, Record record) {
    OUTSIDE(self->engine, Py_DECREF(record.object), Py_XDECREF(record.how), 0);
}

/* Any but a dict may run the host's code, for who knows how long. */
static inline bool open_record(Evaluator *self, PyObject *object, Record *record) {
    if (LIKELY(PyDict_CheckExact(object))) return *record = (Record){Py_NewRef(object), NULL}, true;
    if (!OUTSIDE(self->engine, open_unusual_record(self, object, record))) return host_failed(self->engine), false;
    return ++self->records_opened % RECORDS_BETWEEN_CHECKS || check_clock(&self->engine->vm, false) ||
           (close_record(self, *record), false);
}

/* Null if it lacks the key, or has raised. */
static inline PyObject *look_up(Record record, PyObject *key) {
    if (LIKELY(!record.how)) return Py_XNewRef(PyDict_GetItemWithError(record.object, key));
    if (record.how == Py_True)
        return PySequence_Contains(record.object, key) > 0 ? PyObject_GetItem(record.object, key) : NULL;
    PyObject *how = PyDict_GetItemWithError(record.how, key);
    return how ? read_attribute(record.object, key, how) : NULL;
}

static inline bool is_small(int64_t whole) { return whole >= -(int64_t)EXACT && whole <= (int64_t)EXACT; }

static inline Value from_double(double number) { return isnan(number) ? NIL : from_number(number); }

static inline Value from_int64(VM *vm, int64_t whole) {
    return LIKELY(is_small(whole)) ? from_number(whole) : from_whole(vm, whole);
}

/* The likes of "FR" keep coming. From its second time one is interned, which makes it quick to compare too. */
static inline String *read_ascii(Evaluator *self, const uint8_t *text, size_t length) {
    VM *vm = &self->engine->vm;
    if (length > LONGEST_UNIQUE_STRING || !length) return string_from(vm, text, length, 1);
    if (self->collections != vm->heap.collections)
        memset(self->recent, 0, sizeof self->recent), self->collections = vm->heap.collections;
    String **recent = &self->recent[(text[0] + 5 * text[length / 2] + 11 * text[length - 1]) % RECENT_STRINGS];
    bool is_same = *recent && (*recent)->length == length;
    for (size_t index = 0; index < length && is_same; index++) is_same = (*recent)->characters[index] == text[index];
    if (is_same && (*recent)->header.flags & STRING_UNIQUE) return *recent;
    return *recent = is_same ? intern(vm, *recent) : string_from(vm, text, length, 1);
}

static Value read_parts(Evaluator *self, Field *field, PyObject *object);

/* The usual types need no Conversion. */
static ALWAYS_INLINE Value read_value(Evaluator *self, Field *field, PyObject *object) {
    if (self->fields + field->end > field + 1) return read_parts(self, field, object);
    if (PyFloat_CheckExact(object)) return from_double(PyFloat_AS_DOUBLE(object));
    if (PyUnicode_CheckExact(object) && PyUnicode_IS_COMPACT_ASCII(object))
        return from_string(read_ascii(self, PyUnicode_DATA(object), PyUnicode_GET_LENGTH(object)));
    int overflow = 1;
    long long whole = PyLong_CheckExact(object) ? PyLong_AsLongLongAndOverflow(object, &overflow) : 0;
    if (!overflow) return from_int64(&self->engine->vm, whole);
    if (object == Py_None || PyBool_Check(object)) return object == Py_None ? NIL : from_bool(object == Py_True);
    Value datum = datum_from_python(self->engine, object, true);
    return datum == UNDEFINED ? cell_from_python(self->engine, object, field->key) : is_nan(datum) ? NIL : datum;
}

/* Rows from one source usually share their keys, in the same order. */
static NEVER_INLINE void adopt_key(Field *field, PyObject *dict) {
    PyObject *key;
    field->has_rows_key = true;
    for (Py_ssize_t at = 0, last = 0; at < MOST_KEYS_COMPARED && PyDict_Next(dict, &at, &key, NULL); last = at)
        if (PyUnicode_CheckExact(key) && !PyUnicode_Compare(key, field->key)) {
            Py_SETREF(field->key, Py_NewRef(key));
            field->place = last;
            return;
        }
}

/* Null unless the dict has that very key in the usual place. */
static ALWAYS_INLINE PyObject *usual_value(const Field *field, PyObject *dict) {
    PyObject *key, *value;
    Py_ssize_t place = field->place;
    return PyDict_Next(dict, &place, &key, &value) && key == field->key ? value : NULL;
}

/* UNDEFINED if the record lacks it. */
static ALWAYS_INLINE Value read_field(Evaluator *self, Field *field, Record record) {
    if (UNLIKELY(!field->has_rows_key) && !record.how) adopt_key(field, record.object);
    PyObject *object = record.how ? NULL : Py_XNewRef(usual_value(field, record.object));
    if (UNLIKELY(!object)) object = OUTSIDE(self->engine, look_up(record, field->key));
    if (!object) return PyErr_Occurred() ? host_failed(self->engine) : UNDEFINED;
    Value value = read_value(self, field, object);
    let_go(self->engine, object);
    return value;
}

/* A record becomes a map of just those parts. */
static Value read_parts(Evaluator *self, Field *field, PyObject *object) {
    VM *vm = &self->engine->vm;
    Record record;
    if (!open_record(self, object, &record)) return FAILED;
    Field *part = field + 1, *end = self->fields + field->end;
    bool is_record = record.how != Py_None;
    Value result = hold(vm, is_record ? from_map(new_map(vm, end - part))
                                      : cell_from_python(self->engine, record.object, field->key));
    for (; is_record && part < end && result != FAILED; part = self->fields + part->end) {
        Value value = read_field(self, part, record);
        if (value == FAILED || (value != UNDEFINED && !map_add(vm, as_map(result), part->name, value))) result = FAILED;
    }
    close_record(self, record);
    vm->held_count--;
    return result;
}

static inline Value as_variable(Value value) { return value == UNDEFINED ? BUILTIN__LEFT_OUT : value; }

static inline void add_to_batch(List *batch, Value value) { batch->items[batch->count++] = as_variable(value); }

static NEVER_INLINE bool open_projected_row(Evaluator *self, PyObject *row, Record *record) {
    self->has_projected = true;
    PyObject *projected = OUTSIDE(self->engine, PyObject_CallOneArg(self->project, row));
    if (!projected) return host_failed(self->engine), false;
    bool is_open = check_clock(&self->engine->vm, false) && open_record(self, projected, record);
    let_go(self->engine, projected);
    return is_open;
}

/* Into those arguments, or with none into the batch. */
static ALWAYS_INLINE bool read_row(Evaluator *self, PyObject *row, Value *arguments) {
    Record record;
    bool is_projected = UNLIKELY(self->project) && (self->projects_dicts || !PyDict_CheckExact(row));
    if (!(is_projected ? open_projected_row(self, row, &record) : open_record(self, row, &record))) return false;
    Value value = NIL;
    if (UNLIKELY(record.how == Py_None)) {
        Py_XDECREF(ASK(self->engine, "refuse_conversion", "s[]ss", "the row", Py_TYPE(row)->tp_name,
                       "it must be a mapping, a dataclass, a named tuple or a model"));
        value = host_failed(self->engine);
    }
    Field *field = self->fields;
    for (size_t index = 0; index < self->variable_count && value != FAILED; index++, field = self->fields + field->end)
        if ((value = read_field(self, field, record)) == FAILED) break;
        else if (arguments) arguments[index] = as_variable(value);
        else add_to_batch(batch_of(self, index), value);
    close_record(self, record);
    return value != FAILED;
}

bool gather_arguments(Evaluator *self, PyObject *row, Value *arguments) { return read_row(self, row, arguments); }

/* The loop takes its rows from the end. */
static void cut_and_reverse(List *batch, size_t count) {
    batch->count = count;
    for (Value *low = batch->items, *high = low + count; low + 1 < high; low++) {
        Value value = *--high;
        *high = *low, *low = value;
    }
}

/* Most of the time goes on waiting for memory. A dict is asked for first, and its table once that has come. */
static ALWAYS_INLINE void prefetch_rows(PyObject *rows, size_t next) {
    if (next + 2 * ROWS_AHEAD >= (size_t)PyList_GET_SIZE(rows)) return;
    __builtin_prefetch(PyList_GET_ITEM(rows, next + 2 * ROWS_AHEAD), true);
    PyObject *row = PyList_GET_ITEM(rows, next + ROWS_AHEAD);
    if (!PyDict_CheckExact(row)) return;
    for (size_t line = 0; line < LINES_OF_A_TABLE; line++)
        __builtin_prefetch((char *)((PyDictObject *)row)->ma_keys + CACHE_LINE * line);
}

size_t gather_rows(Evaluator *self, PyObject *rows, size_t start, size_t count) {
    Heap *heap = &self->engine->vm.heap;
    size_t done = 0, most_bytes = heap->bytes + self->most_bytes;
    for (; done < count && start + done < (size_t)PyList_GET_SIZE(rows) && heap->bytes <= most_bytes; done++) {
        prefetch_rows(rows, start + done);
        PyObject *row = Py_NewRef(PyList_GET_ITEM(rows, start + done));
        bool is_read = read_row(self, row, NULL);
        let_go(self->engine, row);
        if (!is_read) break;
    }
    postpone_failure(self);
    for (size_t index = 0; index < self->variable_count; index++) cut_and_reverse(batch_of(self, index), done);
    return done;
}

static size_t gather_objects(Evaluator *self, Field *field, PyObject **objects, size_t count, List *batch) {
    Heap *heap = &self->engine->vm.heap;
    for (size_t most_bytes = heap->bytes + self->most_bytes; batch->count < count && heap->bytes <= most_bytes;) {
        Value value = read_value(self, field, objects[batch->count]);
        if (value == FAILED) break;
        add_to_batch(batch, value);
    }
    return batch->count;
}

/* Last row first. */
static bool gather_numbers(VM *vm, const Py_buffer *view, size_t start, size_t count, List *batch) {
    Py_ssize_t stride = *view->strides;
    const char *item = (char *)view->buf + (Py_ssize_t)(start + count) * stride;
    Value *value = batch->items, *end = value + count;
    if (*view->format == 'd')
        for (; value < end; value++) item -= stride, *value = isnan(*(double *)item) ? NIL : *(Value *)item;
    if (*view->format == 'f')
        for (; value < end; value++) *value = from_double(widen_single(*(float *)(item -= stride)));
    if (*view->format == '?')
        for (; value < end; value++) *value = from_bool(*(item -= stride));
    for (; value < end; value++) {
        int64_t whole = *(int64_t *)(item -= stride);
        if (UNLIKELY(!is_small(whole))) batch->count = value - batch->items; /* for the collector */
        if ((*value = from_int64(vm, whole)) == FAILED) return false;
    }
    return batch->count = count, true;
}

/* The lists come first, since they may cut the batch short. */
size_t gather_columns(Evaluator *self, PyObject *page, size_t start, size_t count) {
    PyObject **columns = PySequence_Fast_ITEMS(page);
    Field *field = self->fields;
    for (size_t index = 0; index < self->variable_count && count; index++, field = self->fields + field->end) {
        if (!PyList_Check(columns[index])) continue;
        count =
            gather_objects(self, field, PySequence_Fast_ITEMS(columns[index]) + start, count, batch_of(self, index));
        if (!postpone_failure(self)) break;
    }
    for (size_t index = 0; index < self->variable_count; index++) {
        List *batch = batch_of(self, index);
        if (PyList_Check(columns[index])) cut_and_reverse(batch, count);
        else if (!gather_numbers(&self->engine->vm, PyMemoryView_GET_BUFFER(columns[index]), start, count, batch))
            return postpone_failure(self), batch_of(self, 0)->count = 0;
    }
    return count;
}
