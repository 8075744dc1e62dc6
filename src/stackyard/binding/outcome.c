/* Running a fiber for Python, and turning the way that it stopped into an exception. */
#include "engine.h"

#define MOST_FRAMES 131072 /* in an exception, half from each end: Python's copy is outside the memory limit */
#define MOST_NAMES_COMPARED 1000
#define LONGEST_NAME_COMPARED 40

/* Anything that was printed comes out, whatever happened afterwards; the first failure is the one reported. */
Status run_engine(Engine *engine) {
    VM *vm = &engine->vm;
    Status status = run(vm);
    take_gil(vm);
    if (vm->output.length) {
        PyObject *exception = Py_XNewRef(engine->exception);
        Value caught = engine->caught == vm->thrown ? vm->thrown : UNDEFINED;
        if (!host_flush_output(vm)) {
            if (status == BLOCKED) let_go(engine, current_call(engine)->awaitable);
            if (status == RUNNING || (is_suspended(status) && status != AWAITING)) status = vm->state.status;
            else set_exception(engine, Py_XNewRef(exception), caught);
        }
        let_go(engine, exception);
    }
    return vm->state.status = status;
}

/* Pairs of an image and an offset into its chunk, innermost first. There are none until the fiber has stopped, since
 * compiled code writes its frames out only then. */
PyObject *guest_frames(Engine *engine) {
    VM *vm = &engine->vm;
    PyObject *frames = OUTSIDE(engine, PyList_New(0));
    if (!vm->state.ip || vm->fiber->is_in_code) return frames;
    PyObject *frame = NULL;
    const Position *last_position = NULL;
    for (ReturnRecord *record = vm->state.rp; frames && record > vm->fiber->frames; record--) {
        if (vm->state.rp - record == MOST_FRAMES / 2 && record - vm->fiber->frames > MOST_FRAMES / 2)
            record = vm->fiber->frames + MOST_FRAMES / 2;
        Code *code = code_in_frame(vm, record);
        if (code->is_builtin) continue;
        const Position *position = position_in_frame(vm, record);
        if (position != last_position)
            Py_XSETREF(frame, OUTSIDE(engine, Py_BuildValue("OI", code->details->image, position->chunk_offset)));
        last_position = position;
        if (!frame || PyList_Append(frames, frame)) Py_CLEAR(frames);
    }
    Py_XDECREF(frame);
    return frames;
}

/* A map with a message, such as a caught error that is thrown again, is reported by that message. */
static Value describe_thrown(VM *vm) {
    Value thrown = vm->thrown;
    if (is_map(thrown))
        EACH_ENTRY (entry, as_map(thrown))
            if (is_string(entry[0]) && is_named(as_string(entry[0]), "message") && is_string(entry[1])) return entry[1];
    if (is_string(thrown)) return thrown;
    vm->state.status = RUNNING;
    Value text = runtime_interpolate(vm, &vm->thrown, 1);
    if (text != FAILED) vm->state.status = THROWN;
    return text == FAILED ? vm->thrown : text;
}

/* Takes over the reference to the message. */
static PyObject *with_advice(Engine *engine, PyObject *message, Lack lack) {
    PyObject *names = OUTSIDE(engine, PyList_New(0));
    const Map *map = is_map(lack.owner) ? as_map(lack.owner) : NULL;
    for (size_t index = 0; names && map && index < SMALLER(map->used, MOST_NAMES_COMPARED); index++) {
        Value key = map->entries[2 * index];
        if (!is_string(key) || as_string(key)->length > LONGEST_NAME_COMPARED) continue;
        PyObject *name = string_to_python(as_string(key));
        if (!name || PyList_Append(names, name)) Py_CLEAR(names);
        Py_XDECREF(name);
    }
    PyObject *key = is_string(lack.key) ? string_to_python(as_string(lack.key))
                                        : sketch_value(engine, lack.key, LONGEST_NAME_COMPARED);
    return ASK(engine, "advise", "NzNN", message, lack.owner == UNDEFINED ? NULL : type_name(lack.owner), key, names);
}

PyObject *raise_status(Engine *engine) {
    static const char *const names[] = {[THROWN] = "error",         [CANCELLED] = "cancelled",
                                        [OUT_OF_FUEL] = "fuel",     [OUT_OF_TIME] = "timeout",
                                        [OUT_OF_MEMORY] = "memory", [OUT_OF_DEPTH] = "depth",
                                        [OUT_OF_OUTPUT] = "output", [REFUSED_MEMORY] = "refused memory"};
    VM *vm = &engine->vm;
    if (vm->state.status == THROWN && is_kind(vm->thrown, KIND_EXCEPTION)) report_uncaught(engine);
    bool has_cause = vm->state.status == THROWN && engine->caught == vm->thrown;
    Value message = vm->state.status == THROWN ? describe_thrown(vm) : NIL;
    take_gil(vm);
    Status status = vm->state.status;
    if (status == HOST_FAILED && engine->exception && Py_IS_TYPE(engine->exception, (PyTypeObject *)PyExc_MemoryError))
        status = REFUSED_MEMORY;
    if (status == OUT_OF_MEMORY) release_reserve(vm);
    PyObject *exception = engine->exception;
    engine->exception = NULL;
    engine->caught = UNDEFINED;
    vm->state.status = RUNNING;
    vm->thrown = NIL;
    PyObject *raised;
    if (status != HOST_FAILED) {
        PyObject *text = status == THROWN ? string_to_python(as_string(message)) : PyUnicode_FromString("");
        if (status == THROWN && message == vm->lack.message) text = with_advice(engine, text, vm->lack);
        const char *kind = status == THROWN && vm->fiber && vm->fiber->is_wasm ? "trap" : names[status];
        raised = ASK(engine, "exception", "sNNO", kind, text, guest_frames(engine), has_cause ? exception : Py_None);
    } else if (is_limit_or_cancel(engine, exception)) {
        raised = ASK(engine, "with_frames", "ON", exception, guest_frames(engine));
    } else {
        raised = Py_XNewRef(exception);
    }
    let_go(engine, exception);
    if (raised) OUTSIDE(engine, PyErr_Restore(Py_NewRef(Py_TYPE(raised)), raised, PyException_GetTraceback(raised)), 0);
    return NULL;
}
