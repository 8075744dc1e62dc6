/* Reading a watched run while it is stopped, for the trace, the debugger and the explorer. It costs no fuel. */
#include "engine.h"

static PyObject *show(Engine *engine, Value value, size_t width) {
    if (width) return sketch_value(engine, value, width);
    return new_function(engine, is_kind(value, KIND_BOX) ? ((Box *)as_object(value))->value : value);
}

/* ---- Frames */

typedef struct {
    Engine *engine;
    Code *code;
    Linkage *linkage;
    const Position *position;
    Value *slots;
    size_t size;
} View;

/* Enters the engine if it succeeds. A caller's slots end where its callee's begin. */
static bool open_view(View *view, Run *run, Py_ssize_t level) {
    if (!enter_engine(view->engine = run->engine)) return false;
    Fiber *fiber = run->fiber;
    if (!fiber || run->is_running || !fiber->ip || level < 1 || level > fiber->rp - fiber->frames)
        return leave_engine(run->engine, NULL), PyErr_Format(PyExc_IndexError, "the run has no such frame");
    bool is_top = fiber->frames + level == fiber->rp;
    ReturnRecord frame = frame_of(fiber, level);
    view->code = code_of(frame.ip), view->linkage = frame.linkage;
    view->position = position_of(frame.ip);
    if (!(is_top && run->has_failed) && view->position->position) view->position--; /* to the STEP, or the call */
    view->slots = frame.fp;
    view->size = view->position->depth;
    if (is_top) return true;
    Value *callee = frame_of(fiber, level + 1).fp;
    view->size = (callee - frame.fp) / (fiber->is_wasm ? 2 : 1);
    return true;
}

static PyObject *frame_at(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    Py_ssize_t level;
    View view;
    if (!PyArg_ParseTuple(arguments, "O!n", &RunType, &run, &level) || !open_view(&view, run, level)) return NULL;
    PyObject *image = view.code->is_builtin ? Py_None : view.code->details->image;
    return leave_engine(view.engine,
                        OUTSIDE(view.engine, Py_BuildValue("OIn", image, view.position->chunk_offset, view.size)));
}

static PyObject *read_slot(View *view, size_t index, size_t width) {
    if (!view->code->is_wasm) return show(view->engine, view->slots[index], width);
    return PyBytes_FromStringAndSize((char *)((Slot *)view->slots + index), sizeof(Slot));
}

static PyObject *read_upvalue(View *view, size_t index, size_t width) {
    return show(view->engine, ((Closure *)as_object(view->slots[0]))->upvalues[index], width);
}

/* None if the guest has not declared it, or the link is to something else. */
static PyObject *read_global(View *view, size_t index, size_t width) {
    if (view->code->is_wasm) {
        Variable *variable = view->linkage->links[index];
        bool is_memory = index < view->linkage->memory_count;
        if (is_memory || !variable || variable->header.kind != KIND_VARIABLE) Py_RETURN_NONE;
        return PyBytes_FromStringAndSize((char *)&variable->low, sizeof(Slot));
    }
    VM *vm = &view->engine->vm;
    Value *entry = view->code->details->globals->entries + 2 * index;
    Global *global = as_object(entry[1]);
    if (entry[0] == UNDEFINED || !global->is_declared) Py_RETURN_NONE;
    Value granted = table_get(vm, vm->granted, global->name);
    if (granted != UNDEFINED && ((Global *)as_object(granted))->value == global->value) Py_RETURN_NONE;
    PyObject *name = string_to_python(global->name);
    return name ? Py_BuildValue("NN", name, show(view->engine, global->value, width)) : NULL;
}

static PyObject *read_frame(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    Py_ssize_t level, start, stop, width;
    const char *part;
    View view;
    if (!PyArg_ParseTuple(arguments, "O!nsnnn", &RunType, &run, &level, &part, &start, &stop, &width) ||
        !open_view(&view, run, level))
        return NULL;
    Code *code = view.code;
    PyObject *(*read)(View *, size_t, size_t) = read_slot;
    size_t count = view.size;
    if (*part == 'u') {
        read = read_upvalue;
        count = code->upvalue_count;
    } else if (*part != 's') {
        read = read_global;
        count = code->is_wasm ? view.linkage->link_count : code->details->globals->used;
    }
    PyObject *values = OUTSIDE(view.engine, PyList_New(0));
    for (size_t index = start; values && index < SMALLER((size_t)stop, count); index++) {
        PyObject *value = OUTSIDE(view.engine, read(&view, index, width));
        if (!value || PyList_Append(values, value)) Py_CLEAR(values);
        Py_XDECREF(value);
    }
    return result_or_raise(view.engine, values);
}

/* Whether a call of the value in that slot would run a function of the guest's own. */
static PyObject *is_guest_function(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    Py_ssize_t level, slot;
    View view;
    if (!PyArg_ParseTuple(arguments, "O!nn", &RunType, &run, &level, &slot) || !open_view(&view, run, level))
        return NULL;
    Value callee = !view.code->is_wasm && (size_t)slot < view.size ? view.slots[slot] : NIL;
    if (is_kind(callee, KIND_BOUND_METHOD)) callee = ((BoundMethod *)as_object(callee))->method;
    else if (is_kind(callee, KIND_CLASS)) callee = ((Class *)as_object(callee))->initializer;
    bool is_own = is_closure(callee) && !((Closure *)as_object(callee))->code->is_builtin;
    return leave_engine(view.engine, PyBool_FromLong(is_own));
}

/* ---- WebAssembly's references */

static bool is_cell_in(Page *page, uintptr_t address) {
    for (; page; page = page->next) {
        uintptr_t first = (uintptr_t)(page + 1), last = (uintptr_t)page + PAGE_BYTES - page->cell_size;
        if (first <= address && address <= last) return (address - first) % page->cell_size == 0;
    }
    return false;
}

/* Slots carry no tags, and an instruction that failed may have left anything in them. */
static bool is_in_heap(VM *vm, const Object *object) {
    for (size_t words = 0; words < SIZE_CLASSES; words++) {
        if (is_cell_in(vm->heap.swept[words], (uintptr_t)object)) return true;
        if (is_cell_in(vm->heap.unswept[words], (uintptr_t)object)) return is_marked(vm, object);
    }
    for (Large *large = vm->heap.large; large; large = large->next)
        if (object == (Object *)(large + 1)) return true;
    return false;
}

static PyObject *contents_of(Engine *engine, Object *object, size_t most_elements) {
    unsigned kind = is_in_heap(&engine->vm, object) ? object->kind : KIND_FREE;
    if (kind == KIND_ROUTINE)
        return Py_BuildValue("IOIy", kind, module_of(engine, (Routine *)object), ((Routine *)object)->index, "");
    if (kind != KIND_STRUCT && kind != KIND_ARRAY && kind != KIND_EXCEPTION)
        return Py_BuildValue("IOiy", kind, Py_None, 0, "");
    DefinedType *type = ((Aggregate *)object)->heap_type;
    PyObject *description = object_of(engine, (Host *)type->description);
    if (kind != KIND_ARRAY)
        return Py_BuildValue("IOiy#", kind, description, 0, (Aggregate *)object + 1, (Py_ssize_t)type->size);
    TypedArray *array = (TypedArray *)object;
    Py_ssize_t bytes = SMALLER(array->length, most_elements) * type->size;
    return Py_BuildValue("IOny#", kind, description, (Py_ssize_t)array->length, array->elements, bytes);
}

static PyObject *read_object(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    unsigned long long address;
    Py_ssize_t most;
    if (!PyArg_ParseTuple(arguments, "O!Kn", &RunType, &run, &address, &most) || !enter_engine(run->engine))
        return NULL;
    return leave_engine(run->engine, OUTSIDE(run->engine, contents_of(run->engine, (Object *)address, most)));
}

/* ---- Where to stop */

static PyObject *watch(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    Py_ssize_t depth;
    PyObject *offsets;
    if (!PyArg_ParseTuple(arguments, "O!nO!", &RunType, &run, &depth, &PySet_Type, &offsets)) return NULL;
    run->watched_depth = depth;
    Py_XSETREF(run->watched_offsets, Py_NewRef(offsets));
    Py_RETURN_NONE;
}

static PyObject *depth_of(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    if (!PyArg_ParseTuple(arguments, "O!", &RunType, &run)) return NULL;
    Fiber *fiber = run->engine->is_open && !run->is_running ? run->fiber : NULL;
    return PyLong_FromSsize_t(fiber && fiber->ip ? fiber->rp - fiber->frames : 0);
}

bool skips_step(Run *run) {
    VM *vm = &run->engine->vm;
    if (!run->watched_offsets || vm->state.rp - vm->fiber->frames <= run->watched_depth) return false;
    PyObject *offset = PyLong_FromLong(position_of(vm->state.ip)[-1].chunk_offset);
    int is_watched = offset ? PySet_Contains(run->watched_offsets, offset) : -1;
    Py_XDECREF(offset);
    if (is_watched < 0) host_failed(run->engine);
    else if (!is_watched) vm->state.status = RUNNING;
    return is_watched <= 0;
}

PyMethodDef inspection_functions[] = {
    {"watch", watch, METH_VARARGS, NULL},
    {"depth_of", depth_of, METH_VARARGS, NULL},
    {"frame_at", frame_at, METH_VARARGS, NULL},
    {"read_frame", read_frame, METH_VARARGS, NULL},
    {"is_guest_function", is_guest_function, METH_VARARGS, NULL},
    {"read_object", read_object, METH_VARARGS, NULL},
    {0},
};
