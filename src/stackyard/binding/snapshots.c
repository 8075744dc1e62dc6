/* The steps that stackyard.snapshots saves and restores with. _runtime.pyi describes them.
 *
 * Those that take or give values are for use inside `frozen`, where nothing is collected and so Python can hold bare
 * values.
 */
#include "snapshot.h"

#include <sys/syscall.h>
#include <unistd.h>

#define MEMFD_CLOSE_ON_EXEC 1 /* old headers lack MFD_CLOEXEC */

#define PARSE(...)                                                                                                     \
    if (!PyArg_ParseTuple(arguments, __VA_ARGS__)) return NULL

static PyObject *as_number_or_raise(Engine *engine, Value value) {
    return value == FAILED ? raise_status(engine) : PyLong_FromUnsignedLongLong(value);
}

static PyObject *frozen(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *function;
    PARSE("O!O", &EngineType, &engine, &function);
    if (!enter_engine(engine)) return NULL;
    VM *vm = &engine->vm;
    if (vm->visit->older) return leave_engine(engine, Py_NewRef(Py_None));
    switch_budget(vm, &vm->no_budget);
    if (vm->heap.bytes && !collect(vm)) return result_or_raise(engine, NULL);
    vm->interrupted_visits++, engine->half_done_instructions++; /* so no finalizer can run a script either */
    PyObject *result = OUTSIDE(engine, PyObject_CallNoArgs(function));
    vm->interrupted_visits--, engine->half_done_instructions--;
    return leave_engine(engine, result);
}

static PyObject *instances(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PARSE("O!", &EngineType, &engine);
    if (!enter_engine(engine)) return NULL;
    VM *vm = &engine->vm;
    PyObject *found = OUTSIDE(engine, PyList_New(0));
    vm->interrupted_visits++; /* or a collection could take the next of them */
    for (size_t index = 0; found && vm->referents && index < vm->referents->used; index++) {
        Value value = vm->referents->entries[2 * index + 1];
        if (!is_kind(value, KIND_LINKAGE) || !((Object *)as_object(value))->flags) continue;
        PyObject *handle = new_handle(engine, as_object(value));
        if (!handle || PyList_Append(found, handle)) Py_CLEAR(found);
        Py_XDECREF(handle);
    }
    vm->interrupted_visits--;
    return result_or_raise(engine, found);
}

/* ---- Saving */

static PyObject *peek(PyObject *module UNUSED, PyObject *arguments) {
    Py_ssize_t address, size;
    PARSE("nn", &address, &size);
    return PyBytes_FromStringAndSize((char *)address, size);
}

static PyObject *tables(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PARSE("O!", &EngineType, &engine);
    return Py_BuildValue("nnnn", engine->vm.globals, engine->vm.granted, engine->vm.prelude, engine->vm.modules);
}

static PyObject *unwrap(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Value value;
    PyObject *object;
    PARSE("O!K", &EngineType, &engine, &value);
    Code *code = as_object(value);
    Module *script = as_object(value);
    Linkage *linkage = as_object(value);
    Routine *routine = as_object(value);
    switch (kind_in(value)) {
    case KIND_CODE: return Py_BuildValue("On", code->details->image, code->details->globals);
    case KIND_ROUTINE: return Py_BuildValue("KI", from_object(routine->linkage), routine->index);
    case KIND_LINKAGE: return Py_BuildValue("On", object_of(engine, linkage->module), linkage->links);
    case KIND_MODULE:
        loader_of(&engine->vm, script); /* which notices if it has finished */
        return Py_BuildValue("NnKi", string_to_python(script->name), script->globals, script->body,
                             script->progress == MODULE_FINISHED);
    default: return to_python(engine, &value, 1, &object, "an argument") ? object : raise_status(engine);
    }
}

static PyObject *wrap(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Value value;
    PARSE("O!K", &EngineType, &engine, &value);
    PyObject *holder = is_script_value(value) ? new_function(engine, value) : new_handle(engine, as_object(value));
    return holder || PyErr_Occurred() ? holder : raise_status(engine);
}

static PyObject *describe_run(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    PARSE("O!", &RunType, &run);
    Fiber *fiber = run->fiber;
    PyObject *frames = PyList_New(0);
    for (ptrdiff_t level = 1; frames && level <= fiber->rp - fiber->frames; level++) {
        ReturnRecord frame = frame_of(fiber, level);
        PyObject *entry =
            Py_BuildValue("nnnOK", code_of(frame.ip), frame.ip, frame.fp, code_of(frame.ip)->details->image,
                          fiber->is_wasm ? from_object(frame.linkage) : 0);
        if (!entry || PyList_Append(frames, entry)) Py_CLEAR(frames);
        Py_XDECREF(entry);
    }
    return Py_BuildValue("NnnniLL", frames, fiber->stack, fiber->pushed, fiber->is_wasm ? fiber->routine : NULL,
                         run->is_awaiting, (long long)fiber->blocked_since,
                         (long long)(run->engine->vm.limits.output - run->root->budget.output_left));
}

/* ---- Restoring */

static PyObject *poke(PyObject *module UNUSED, PyObject *arguments) {
    Py_ssize_t address, size;
    const char *bytes;
    PARSE("ny#", &address, &bytes, &size);
    memcpy((void *)address, bytes, size);
    Py_RETURN_NONE;
}

static PyObject *checked_value(PyObject *module UNUSED, PyObject *arguments) {
    Value value;
    Py_ssize_t wanted;
    Object *reference = NULL;
    PARSE("Kn", &value, &wanted);
    if (wanted ? !value_as_reference(value, wanted, &reference) : !is_script_value(value)) Py_RETURN_NONE;
    return PyLong_FromUnsignedLongLong(wanted ? (uintptr_t)reference : value);
}

static PyObject *holds_only(PyObject *module UNUSED, PyObject *arguments) {
    Table *table;
    Py_ssize_t wanted;
    Object *reference;
    PARSE("nn", &table, &wanted);
    for (size_t index = 0; index < table->size; index++)
        if (!value_as_reference(reference_as_value(table->items[index]), wanted, &reference)) Py_RETURN_FALSE;
    Py_RETURN_TRUE;
}

static String *name_from(Engine *engine, PyObject *text) {
    return intern(&engine->vm, string_from_python(engine, text));
}

static PyObject *add_module(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *key_text, *name_text;
    PARSE("O!UU", &EngineType, &engine, &key_text, &name_text);
    String *key = name_from(engine, key_text), *name = key ? name_from(engine, name_text) : NULL;
    Value script = from_object(name ? new_module(&engine->vm, name) : NULL);
    return as_number_or_raise(
        engine, script != FAILED && table_set(&engine->vm, &engine->vm.modules, key, script) ? script : FAILED);
}

static PyObject *finish_module(PyObject *module UNUSED, PyObject *arguments) {
    Value value, body;
    int has_run;
    PARSE("KKp", &value, &body, &has_run);
    set_module_body(as_object(value), body);
    if (has_run) ((Module *)as_object(value))->progress = MODULE_FINISHED;
    Py_RETURN_NONE;
}

static PyObject *add_global(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Value scope;
    PyObject *text;
    PARSE("O!KU", &EngineType, &engine, &scope, &text);
    VM *vm = &engine->vm;
    Map **table = is_object(scope) ? &((Module *)as_object(scope))->globals : scope ? &vm->granted : &vm->globals;
    String *name = name_from(engine, text);
    Global *global = name ? global_named(vm, table, name) : NULL;
    return as_number_or_raise(engine, global ? (uintptr_t)global : FAILED);
}

static PyObject *add_builtin(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *text;
    Value closure;
    PARSE("O!UK", &EngineType, &engine, &text, &closure);
    String *name = name_from(engine, text);
    return as_number_or_raise(engine, name && table_set(&engine->vm, &engine->vm.prelude, name, closure) ? 0 : FAILED);
}

static PyObject *link_functions(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *images;
    const Value *scopes;
    Py_ssize_t size;
    PARSE("O!O!y#", &EngineType, &engine, &PyTuple_Type, &images, &scopes, &size);
    List *codes = link_saved(engine, images, scopes);
    return codes ? PyBytes_FromStringAndSize((char *)codes->items, size) : raise_status(engine);
}

static PyObject *make_run(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *root;
    Routine *routine, *import;
    const char *slots;
    Py_ssize_t size;
    int is_awaiting;
    long long blocked_since, fuel, output;
    PARSE("O!Oy#nnpLLL", &EngineType, &engine, &root, &slots, &size, &routine, &import, &is_awaiting, &blocked_since,
          &fuel, &output);
    Fiber *fiber = fiber_with(&engine->vm, slots, size, routine);
    Run *run = fiber ? new_run(engine, fiber, root == Py_None ? NULL : (Run *)root) : NULL;
    if (!run) return PyErr_Occurred() ? NULL : raise_status(engine);
    fiber->routine = routine, fiber->awaited_import = import, fiber->blocked_since = blocked_since;
    run->is_awaiting = is_awaiting;
    run->budget.fuel_used = fuel, run->budget.output_left -= output;
    return (PyObject *)run;
}

/* A function is a script's Code, or else a Handle, whose code is loaded now. */
static bool find_frame(Engine *engine, PyObject *entry, ReturnRecord *frame) {
    PyObject *function;
    Py_ssize_t position;
    if (!PyArg_ParseTuple(entry, "Onn", &function, &position, &frame->fp)) return false;
    Routine *routine = as_routine(engine, function);
    if (routine && !load_function_of(&engine->vm, (Callee){routine->linkage, routine->index}, false)) return false;
    frame->linkage = routine ? routine->linkage : NULL;
    return (frame->ip =
                first_instruction(routine ? routine->linkage->codes[routine->index] : PyLong_AsVoidPtr(function)) +
                position);
}

static PyObject *set_frames(PyObject *module UNUSED, PyObject *arguments) {
    Run *run;
    PyObject *entries;
    PARSE("O!O!", &RunType, &run, &PyList_Type, &entries);
    if (!enter_engine(run->engine)) return NULL;
    size_t count = PyList_GET_SIZE(entries), found = 0;
    ReturnRecord *frames = PyMem_Malloc(count * sizeof *frames);
    if (!frames) return leave_engine(run->engine, PyErr_NoMemory());
    while (found < count && find_frame(run->engine, PyList_GET_ITEM(entries, found), &frames[found])) found++;
    bool is_set = found == count && (!count || give_frames(&run->engine->vm, run->fiber,
                                                           (Frames){frames, count - 1, frames[count - 1], 0}));
    PyMem_Free(frames);
    return result_or_raise(run->engine, is_set ? Py_NewRef(Py_None) : NULL);
}

/* A Python that was built for an old C library, as conda's is, has no `os.memfd_create`. */
static PyObject *anonymous_file(PyObject *module UNUSED, PyObject *arguments UNUSED) {
#ifdef SYS_memfd_create
    long file = syscall(SYS_memfd_create, "stackyard-memory", MEMFD_CLOSE_ON_EXEC);
    if (file >= 0) return PyLong_FromLong(file);
#endif
    Py_RETURN_NONE;
}

static PyObject *map_file(PyObject *module UNUSED, PyObject *arguments) {
    Pages *pages;
    int file;
    Py_ssize_t start, size;
    PARSE("O!inn", &PagesType, &pages, &file, &start, &size);
    return map_file_over(&pages->memory, file, start, size) ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *exclusive_or(PyObject *module UNUSED, PyObject *arguments) {
    const char *left, *right;
    Py_ssize_t size, other_size;
    PARSE("y#y#", &left, &size, &right, &other_size);
    PyObject *result = PyBytes_FromStringAndSize(NULL, size = SMALLER(size, other_size));
    if (!result) return NULL;
    char *restrict bytes = PyBytes_AS_STRING(result);
    for (Py_ssize_t index = 0; index < size; index++) bytes[index] = left[index] ^ right[index];
    return result;
}

#define STEP(name) {#name, name, METH_VARARGS, NULL}

PyMethodDef snapshot_functions[] = {
    STEP(frozen),
    STEP(instances),
    STEP(peek),
    STEP(tables),
    STEP(unwrap),
    STEP(wrap),
    STEP(describe_run),
    STEP(write_heap),
    STEP(read_heap),
    STEP(poke),
    STEP(checked_value),
    STEP(holds_only),
    STEP(add_module),
    STEP(finish_module),
    STEP(add_global),
    STEP(add_builtin),
    STEP(link_functions),
    STEP(set_frames),
    STEP(make_run),
    STEP(map_file),
    STEP(anonymous_file),
    STEP(exclusive_or),
    {0},
};
