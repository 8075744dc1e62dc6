/* Calling Python's functions from the guest, and what becomes of their results and exceptions. */
#include "engine.h"

#define EXCEPTION_FUEL 200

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
    set_exception(engine, OUTSIDE(engine, take_exception()), UNDEFINED);
    return stop(&engine->vm, HOST_FAILED);
}

/* Throw a message that Python has made, and drop the reference to it. */
Value throw_from_python(Engine *engine, PyObject *message) {
    if (!message) return host_failed(engine);
    Value text = from_string(string_from_python(engine, message));
    Py_DECREF(message);
    if (text == FAILED || !pay_with_gil(engine, EXCEPTION_FUEL + as_string(text)->length / 8)) return FAILED;
    return throw_message(&engine->vm, text);
}

bool is_limit_or_cancel(Engine *engine, PyObject *exception) {
    return PyErr_GivenExceptionMatches(exception, engine->errors.limit) ||
           PyErr_GivenExceptionMatches(exception, engine->errors.cancelled);
}

Value host_threw(Engine *engine) {
    VM *vm = &engine->vm;
    if (vm->visit->older && PyErr_ExceptionMatches(PyExc_RecursionError))
        return OUTSIDE(engine, PyErr_Clear(), 0), stop(vm, OUT_OF_DEPTH);
    bool is_fatal = !PyErr_ExceptionMatches(PyExc_Exception) || is_limit_or_cancel(engine, PyErr_Occurred());
    host_failed(engine);
    if (is_fatal) return FAILED;
    vm->state.status = RUNNING;
    if (!check_clock(vm, false) || (vm->fiber->is_wasm && throw_from_import(engine))) return FAILED;
    throw_from_python(engine, ASK(engine, "describe_exception", "(O)", engine->exception));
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
    let_go(engine, result);
    vm->held_count--;
    return is_converted && check_clock(vm, false) ? *value : FAILED;
}

Value await_result(Engine *engine, PyObject *awaitable) {
    if (is_wait(awaitable) ? engine->vm.fiber->can_wait : engine->vm.fiber->is_async) {
        current_call(engine)->awaitable = awaitable;
        return stop(&engine->vm, AWAITING);
    }
    Py_XDECREF(ASK(engine, "refuse_awaitable", "(N)", awaitable));
    return host_failed(engine);
}

Value block(Engine *engine, PyObject *reason) {
    current_call(engine)->awaitable = reason;
    return stop(&engine->vm, BLOCKED);
}

void block_in_line(Engine *engine, const void *line, bool is_held_by_host) {
    PyObject *reason = OUTSIDE(engine, Py_BuildValue("nO", line, is_held_by_host ? Py_True : Py_False));
    if (reason) block(engine, reason);
    else host_failed(engine);
}

bool pay_for_host_call(VM *vm) { return pay(vm, HOST_CALL_FUEL) && (!vm->output.length || host_flush_output(vm)); }

static bool is_own_function(Engine *engine, PyObject *object) {
    bool is_guests = Py_IS_TYPE(object, &FunctionType) || Py_IS_TYPE(object, &HandleType);
    return is_guests && ((Function *)object)->engine == engine;
}

PyObject *call_python(Engine *engine, Host *function, PyObject **arguments, size_t count) {
    PyObject *callee = object_of(engine, function);
    bool is_within_task = engine->vm.fiber->can_wait && is_own_function(engine, callee);
    Call *call = begin_rest(engine);
    PyObject *result = !call            ? NULL
                       : is_within_task ? call_within_task(engine, callee, arguments, count)
                                        : PyObject_Vectorcall(callee, arguments, count, NULL);
    for (size_t index = 0; index < count; index++) Py_DECREF(arguments[index]);
    result = end_rest(engine, call, result);
    if (UNLIKELY(engine->vm.fiber->is_async)) pause_for_event_loop(engine, now());
    if (!result) host_threw(engine);
    return result;
}

Value host_call(VM *vm, Host *function, Value *arguments, size_t count) {
    if (!pay_for_host_call(vm)) return FAILED;
    Engine *engine = take_gil(vm);
    PyObject *few[FEW_ARGUMENTS], **objects = count <= FEW_ARGUMENTS ? few : PyMem_Malloc(count * sizeof *objects);
    if (!objects) return stop(vm, REFUSED_MEMORY);
    Run *root = UNLIKELY(vm->fiber->can_wait) ? root_of(vm->fiber) : NULL;
    PyObject *texts;
    bool is_converted = arguments_to_python(engine, arguments, count, objects, root, &texts);
    size_t bytes = engine->bytes_copied;
    PyObject *result = is_converted ? call_python(engine, function, objects, count) : NULL;
    if (objects != few) PyMem_Free(objects);
    if (result && UNLIKELY(is_pending(result))) {
        if (root && !Py_IS_TYPE(result, &RunType)) note_copy(root, bytes, texts);
        else Py_XDECREF(texts);
        return await_result(engine, result);
    }
    Py_XDECREF(texts);
    return result ? accept_result(engine, result) : FAILED;
}
