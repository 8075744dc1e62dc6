/* What the guest asks of Python: its functions, its output stream, and the services. */
#include "engine.h"

#define SUGGESTION_FUEL 10000
#define SUGGESTION_FUEL_FOR_A_NAME 100
#define EXCEPTION_FUEL 200
#define LONGEST_BREATH_HELD 1000000 /* nanoseconds */

Host *new_host(Engine *engine, PyObject *object) {
    release_lost_hosts(engine);
    if (engine->first_free_host == NO_SLOT) {
        size_t old_room = engine->host_room, room = LARGER(8, 2 * old_room);
        HostSlot *hosts = PyMem_Realloc(engine->hosts, room * sizeof *hosts);
        if (!hosts) return stop(&engine->vm, OUT_OF_MEMORY), NULL;
        for (size_t index = old_room; index < room; index++)
            hosts[index] = (HostSlot){.next = index + 1 < room ? index + 1 : NO_SLOT};
        engine->hosts = hosts;
        engine->host_room = room;
        engine->first_free_host = old_room;
    }
    Host *host = allocate(&engine->vm, KIND_HOST, sizeof *host);
    if (!host) return NULL;
    HostSlot *slot = &engine->hosts[host->index = engine->first_free_host];
    engine->first_free_host = slot->next;
    *slot = (HostSlot){Py_NewRef(object), host, NO_SLOT};
    return host;
}

/* The collector may not have the GIL, so the references are dropped later. */
void host_forget_unmarked(VM *vm) {
    Engine *engine = engine_of(vm);
    for (HostSlot *slot = engine->hosts; slot != engine->hosts + engine->host_room; slot++) {
        if (!slot->owner || is_marked(vm, slot->owner)) continue;
        slot->owner = NULL;
        slot->next = engine->first_lost_host;
        engine->first_lost_host = slot - engine->hosts;
    }
    if (is_object(engine->caught) && !is_marked(vm, as_object(engine->caught))) engine->caught = UNDEFINED;
}

void release_lost_hosts(Engine *engine) {
    while (engine->first_lost_host != NO_SLOT) {
        size_t index = engine->first_lost_host;
        HostSlot *slot = &engine->hosts[index];
        engine->first_lost_host = slot->next;
        slot->next = engine->first_free_host;
        engine->first_free_host = index;
        Py_CLEAR(slot->object);
    }
}

static PyObject *take_exception(void) {
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    PyErr_NormalizeException(&type, &value, &traceback);
    if (traceback) PyException_SetTraceback(value, traceback);
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    return value;
}

Value host_failed(Engine *engine) {
    Py_XSETREF(engine->exception, take_exception());
    engine->caught = UNDEFINED;
    return stop(&engine->vm, HOST_FAILED);
}

/* Throw a message that Python has made, and drop the reference to it. */
static Value throw_message(Engine *engine, PyObject *message) {
    if (!message) return host_failed(engine);
    Value text = from_string(string_from_python(engine, message));
    Py_DECREF(message);
    if (text == FAILED || !pay_with_gil(engine, EXCEPTION_FUEL + as_string(text)->length / 8)) return FAILED;
    runtime_throw(&engine->vm, text);
    engine->vm.thrown_is_message = true;
    return FAILED;
}

Value host_threw(Engine *engine) {
    VM *vm = &engine->vm;
    if (engine->nesting > 1 && PyErr_ExceptionMatches(PyExc_RecursionError))
        return PyErr_Clear(), stop(vm, OUT_OF_DEPTH);
    bool is_fatal = !PyErr_ExceptionMatches(PyExc_Exception) || PyErr_ExceptionMatches(LimitError) ||
                    PyErr_ExceptionMatches(Cancelled);
    host_failed(engine);
    if (is_fatal) return FAILED;
    vm->state.status = RUNNING;
    if (!check_clock(vm, false)) return FAILED;
    throw_message(engine, PyObject_CallMethod(engine->services, "describe_exception", "(O)", engine->exception));
    if (vm->state.status == THROWN) engine->caught = vm->thrown;
    return FAILED;
}

void host_note_catch(VM *vm, Value error) {
    Engine *engine = engine_of(vm);
    if (engine->caught == vm->thrown) engine->caught = error;
}

/* Takes over the reference to a host function's result. */
Value accept_result(Engine *engine, PyObject *result) {
    VM *vm = &engine->vm;
    Value *value = &vm->held[vm->held_count];
    hold(vm, NIL);
    bool is_converted = from_python(engine, &result, 1, value, "the result of a host function");
    Py_DECREF(result);
    vm->held_count--;
    return is_converted && check_clock(vm, false) ? *value : FAILED;
}

Value await_result(Engine *engine, PyObject *awaitable) {
    if (engine->may_await && engine->vm.fiber->can_pause) {
        Py_XSETREF(engine->awaitable, awaitable);
        return stop(&engine->vm, AWAITING);
    }
    Py_XDECREF(PyObject_CallMethod(engine->services, "refuse_awaitable", "(N)", awaitable));
    return host_failed(engine);
}

/* Fuel says nothing of how long host functions take, and an event loop is waiting. */
static void pause_if_breath_is_due(Engine *engine) {
    VM *vm = &engine->vm;
    if (!vm->fiber->can_pause || now() - engine->resumed_at < LONGEST_BREATH_HELD) return;
    vm->budget->pause_at = 0;
    switch_budget(vm, vm->budget);
}

Value host_call(VM *vm, Host *function, Value *arguments, size_t count) {
    if (!pay(vm, HOST_CALL_FUEL) || (vm->output.length && !host_flush_output(vm))) return FAILED;
    Engine *engine = take_gil(vm);
    PyObject *few[8], **objects = count <= 8 ? few : PyMem_Malloc(count * sizeof *objects), *result = NULL;
    if (!objects) return stop(vm, OUT_OF_MEMORY);
    bool is_converted = to_python(engine, arguments, count, objects, "argument %zd of a host function");
    if (is_converted) {
        engine->may_reenter = true;
        result = PyObject_Vectorcall(object_of(engine, function), objects, count, NULL);
        engine->may_reenter = false;
        for (size_t index = 0; index < count; index++) Py_DECREF(objects[index]);
    }
    if (objects != few) PyMem_Free(objects);
    if (UNLIKELY(engine->may_await)) pause_if_breath_is_due(engine);
    if (!result) return is_converted ? host_threw(engine) : FAILED;
    return UNLIKELY(is_awaitable(result)) ? await_result(engine, result) : accept_result(engine, result);
}

bool host_flush_output(VM *vm) {
    Text *output = &vm->output;
    if (!output->length) return true;
    Engine *engine = take_gil(vm);
    PyObject *text = PyUnicode_FromKindAndData(output->is_wide ? PyUnicode_4BYTE_KIND : PyUnicode_1BYTE_KIND,
                                               output->data, output->length);
    text_close(output);
    PyObject *result = text ? PyObject_CallMethod(engine->services, "write", "(N)", text) : NULL;
    if (!result) return host_failed(engine), false;
    Py_DECREF(result);
    return check_clock(vm, false);
}

PyObject *declared_names(Map *globals) {
    PyObject *names = PyList_New(0);
    if (globals)
        EACH_ENTRY (entry, globals) {
            if (!names || !((Global *)as_object(entry[1]))->is_declared) continue;
            PyObject *name = string_to_python(as_string(entry[0]));
            if (!name || PyList_Append(names, name)) Py_CLEAR(names);
            Py_XDECREF(name);
        }
    return names;
}

Value host_explain_missing_global(VM *vm, String *name, const char *advice) {
    Engine *engine = take_gil(vm);
    Details *details = code_of(vm->state.ip)->details;
    PyObject *declared = declared_names(details->globals);
    if (!declared) return host_failed(engine);
    size_t fuel = SUGGESTION_FUEL + SUGGESTION_FUEL_FOR_A_NAME * PyList_GET_SIZE(declared);
    if (!pay_with_gil(engine, fuel)) return Py_DECREF(declared), FAILED;
    PyObject *message =
        PyObject_CallMethod(engine->services, "explain_missing_global", "NsNOI", string_to_python(name), advice,
                            declared, object_of(engine, details->image), position_of(vm->state.ip)->chunk_offset);
    throw_message(engine, message);
    if (vm->state.status == THROWN) check_clock(vm, false);
    return FAILED;
}

Value host_change_case(VM *vm, String *string, const char *method) {
    if (!pay(vm, HOST_CALL_FUEL)) return FAILED;
    Engine *engine = take_gil(vm);
    /* Python's copies are outside the limit, so make sure that the VM could have afforded them. */
    size_t size = 8 * (size_t)string->length;
    void *trial = resize_bytes(vm, NULL, 0, size);
    if (!trial) return FAILED;
    free_bytes(vm, trial, size);
    PyObject *text = string_to_python(string), *changed = text ? PyObject_CallMethod(text, method, NULL) : NULL;
    Py_XDECREF(text);
    if (!changed) return host_failed(engine);
    String *result = string_from_python(engine, changed);
    Py_DECREF(changed);
    return from_string(result);
}

/* The services name the module, with a message if there is none, and compile it only if this VM has not got it. */
Value host_import(VM *vm, String *path) {
    if (!pay(vm, 100 + path->length)) return FAILED;
    Engine *engine = take_gil(vm);
    PyObject *importer = object_of(engine, code_of(vm->state.ip)->details->image), *key;
    PyObject *answer = PyObject_CallMethod(engine->services, "find_module", "NO", string_to_python(path), importer);
    int is_found;
    if (!answer || !PyArg_ParseTuple(answer, "pU", &is_found, &key)) return Py_XDECREF(answer), host_failed(engine);
    Py_SETREF(answer, Py_NewRef(key));
    if (!is_found) return throw_message(engine, key);
    Value name = hold(vm, from_string(string_from_python(engine, key)));
    Value module = name == FAILED ? FAILED : table_get(vm, vm->modules, as_string(name));
    if (module == UNDEFINED) {
        PyObject *images = PyObject_CallMethod(engine->services, "load_module", "(O)", key);
        module = images ? link_module(engine, images, path) : host_failed(engine);
        Py_XDECREF(images);
        if (module != FAILED && !table_set(vm, &vm->modules, as_string(name), module)) module = FAILED;
    }
    vm->held_count--;
    Py_DECREF(key);
    return module;
}

Value host_prelude_function(VM *vm, String *name) {
    Engine *engine = take_gil(vm);
    PyObject *images = PyObject_CallMethod(engine->services, "prelude_function", "(N)", string_to_python(name));
    if (!images) return host_failed(engine);
    Value function = images == Py_None ? UNDEFINED : link_builtin(engine, images);
    Py_DECREF(images);
    return is_closure(function) && !table_set(vm, &vm->prelude, name, function) ? FAILED : function;
}
