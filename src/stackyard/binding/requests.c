/* What the runtime asks of stackyard.store.services while a guest runs: output, modules, and better messages. */
#include "engine.h"

#define SUGGESTION_FUEL 9900
#define SUGGESTION_FUEL_FOR_A_NAME 100

/* A print that has been interrupted has half a line in the buffer, and will see to the rest. */
bool host_flush_output(VM *vm) {
    Text *output = &vm->output;
    if (vm->is_printing) return true;
    vm->is_flush_due = false;
    if (!output->length) return true;
    Engine *engine = take_gil(vm);
    PyObject *text = PyUnicode_FromKindAndData(output->is_wide ? PyUnicode_4BYTE_KIND : PyUnicode_1BYTE_KIND,
                                               output->data, output->length);
    text_close(output);
    Call *call = text ? begin_rest(engine) : NULL;
    PyObject *result =
        end_rest(engine, call, call ? PyObject_CallMethod(engine->services, "write", "(O)", text) : NULL);
    Py_XDECREF(text);
    if (!result) return host_failed(engine), false;
    Py_DECREF(result);
    return check_clock(vm, false);
}

PyObject *declared_names(Engine *engine, Map *globals) {
    PyObject *names = OUTSIDE(engine, PyList_New(0));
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
    PyObject *declared = declared_names(engine, details->globals);
    if (!declared) return host_failed(engine);
    size_t fuel = SUGGESTION_FUEL + SUGGESTION_FUEL_FOR_A_NAME * PyList_GET_SIZE(declared);
    if (!pay_with_gil(engine, fuel)) return Py_DECREF(declared), FAILED;
    PyObject *message = ASK(engine, "explain_missing_global", "NsNOI", string_to_python(name), advice, declared,
                            details->image, position_of(vm->state.ip)->chunk_offset);
    throw_from_python(engine, message);
    if (vm->state.status == THROWN) check_clock(vm, false);
    return FAILED;
}

Value host_change_case(VM *vm, String *string, const char *method) {
    if (!pay(vm, HOST_CALL_FUEL)) return FAILED;
    Engine *engine = take_gil(vm);
    if (!could_afford(vm, 8 * (size_t)string->length)) return FAILED;
    PyObject *text = string_to_python(string),
             *changed = text ? OUTSIDE(engine, PyObject_CallMethod(text, method, NULL)) : NULL;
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
    PyObject *importer = code_of(vm->state.ip)->details->image, *key;
    PyObject *answer = ASK(engine, "find_module", "NO", string_to_python(path), importer);
    int is_found;
    if (!answer || !PyArg_ParseTuple(answer, "pU", &is_found, &key)) return Py_XDECREF(answer), host_failed(engine);
    Py_SETREF(answer, Py_NewRef(key));
    if (!is_found) return throw_from_python(engine, key);
    Value name = hold(vm, from_string(string_from_python(engine, key)));
    Value module = name == FAILED ? FAILED : table_get(vm, vm->modules, as_string(name));
    if (module == UNDEFINED) {
        PyObject *images = ASK(engine, "load_module", "(O)", key);
        module = images ? link_module(engine, images, path) : host_failed(engine);
        let_go(engine, images);
        Value meanwhile = module == FAILED ? UNDEFINED : table_get(vm, vm->modules, as_string(name));
        if (meanwhile != UNDEFINED) module = meanwhile; /* another call has imported it while Python compiled */
        else if (module != FAILED && !table_set(vm, &vm->modules, as_string(name), module)) module = FAILED;
    }
    vm->held_count--;
    Py_DECREF(key);
    return module;
}

Value host_prelude_function(VM *vm, String *name) {
    Engine *engine = take_gil(vm);
    PyObject *images = ASK(engine, "prelude_function", "(N)", string_to_python(name));
    if (!images) return host_failed(engine);
    Value function = link_builtin(engine, images);
    let_go(engine, images);
    return is_closure(function) && !table_set(vm, &vm->prelude, name, function) ? FAILED : function;
}
