/* Calls between Python and WebAssembly. */
#include "engine.h"

/* ---- Into WebAssembly */

Fiber *push_wasm_call(Engine *engine, Routine *routine, PyObject *const *arguments, size_t count) {
    if (count != routine->parameter_count) {
        Py_XDECREF(
            OUTSIDE(engine, ask_about_wasm(engine, "refuse_arguments",
                                           Py_BuildValue("OIn", module_of(engine, routine), routine->index, count))));
        return host_failed(engine), NULL;
    }
    Fiber *fiber = open_fiber(&engine->vm, count, true);
    if (!fiber) return NULL;
    fiber->routine = routine;
    for (size_t index = 0; index < count; index++)
        if (!encode_slot(engine, arguments[index], routine->signature->characters[index], (Slot *)fiber->stack + index,
                         "argument", routine, index + 1))
            return close_fiber(&engine->vm, fiber), NULL;
    return fiber;
}

static bool has_exited_cleanly(Engine *engine) {
    PyObject *answer = ASK(engine, "is_clean_exit", "(O)", engine->exception);
    if (!answer) return host_failed(engine), false;
    Py_DECREF(answer);
    return answer == Py_True;
}

/* What the current fiber came to: None, its one result, or a tuple. If that is null, the status says why. */
PyObject *wasm_results(Engine *engine) {
    VM *vm = &engine->vm;
    Routine *routine = vm->fiber->routine;
    if (vm->state.status != RUNNING) {
        if (vm->state.status != HOST_FAILED || !(routine->header.flags & ROUTINE_ENDS_PROGRAM) ||
            !has_exited_cleanly(engine))
            return NULL;
        set_exception(engine, NULL, UNDEFINED);
        vm->state.status = RUNNING;
        Py_RETURN_NONE;
    }
    size_t count = result_count(routine);
    Slot *slots = (Slot *)vm->fiber->stack;
    if (count < 2) return count ? decode_slot(engine, slots, *result_types(routine)) : Py_NewRef(Py_None);
    PyObject *results = OUTSIDE(engine, PyTuple_New(count));
    if (!results) host_failed(engine);
    for (size_t index = 0; results && index < count; index++) {
        PyObject *result = decode_slot(engine, slots + index, result_types(routine)[index]);
        if (result) PyTuple_SET_ITEM(results, index, result);
        else Py_CLEAR(results);
    }
    return results;
}

/* ---- Out to Python */

/* Takes over the reference to what an import returned, and puts its values in the frame. */
bool accept_wasm_results(Engine *engine, Routine *routine, Slot *frame, PyObject *result) {
    size_t count = result_count(routine);
    if (count > 1 && !(PyTuple_CheckExact(result) && (size_t)Py_SIZE(result) == count))
        result =
            OUTSIDE(engine, ask_about_wasm(engine, "several_results",
                                           Py_BuildValue("NOI", result, module_of(engine, routine), routine->index)));
    if (!result) return host_failed(engine), false;
    bool is_encoded = true;
    for (size_t index = 0; index < count && is_encoded; index++)
        is_encoded =
            encode_slot(engine, count > 1 ? PyTuple_GET_ITEM(result, index) : result, result_types(routine)[index],
                        frame + index, "result", routine, count > 1 ? index + 1 : 0);
    let_go(engine, result);
    return is_encoded && check_clock(&engine->vm, false);
}

Value host_call_import(VM *vm, Routine *routine, void *frame, uint8_t *next) {
    if (UNLIKELY(vm->fiber->wants_collection)) return stop(vm, NEEDS_ROOM); /* or externrefs could pile up */
    if (!pay_for_host_call(vm)) return FAILED;
    Engine *engine = take_gil(vm);
    size_t first = routine->header.flags & ROUTINE_WANTS_CALLER, count = first + routine->parameter_count, made = 0;
    PyObject *few[FEW_ARGUMENTS], **objects = count <= FEW_ARGUMENTS ? few : PyMem_Malloc(count * sizeof *objects);
    if (!objects) return stop(vm, REFUSED_MEMORY);
    for (; made < count; made++) {
        objects[made] = made < first ? decode_slot(engine, &(Slot){.reference = &routine->linkage->header}, 'r')
                                     : decode_slot(engine, (Slot *)frame + made - first,
                                                   routine->signature->characters[made - first]);
        if (!objects[made]) break;
    }
    PyObject *result = made == count ? call_python(engine, (Host *)routine->host, objects, count) : NULL;
    while (made < count && made) Py_DECREF(objects[--made]);
    if (objects != few) PyMem_Free(objects);
    if (!result) return FAILED;
    if (UNLIKELY(Py_TYPE(result)->tp_base == &RetryType)) {
        vm->state.fuel += HOST_CALL_FUEL; /* it will be paid again */
        return block(engine, result);
    }
    vm->fiber->blocked_since = 0;
    if (LIKELY(!is_pending(result))) return accept_wasm_results(engine, routine, frame, result) ? NIL : FAILED;
    vm->fiber->awaited_import = routine;
    vm->state.ip = next;
    return await_result(engine, result);
}

/* ---- Exceptions, in both directions */

bool throw_from_import(Engine *engine) {
    VM *vm = &engine->vm;
    PyObject *reference =
        OUTSIDE(engine, ask_about_wasm(engine, "exception_behind", PyTuple_Pack(2, engine->exception, engine)));
    if (!reference) return host_failed(engine), true;
    if (reference == Py_None) return Py_DECREF(reference), false;
    Value exception = hold(vm, ((Function *)reference)->identity);
    Py_DECREF(reference);
    set_exception(engine, NULL, UNDEFINED);
    vm->held_count--;
    return runtime_throw(vm, exception), true;
}

/* Leaves the status as that of a Python exception, or of whatever went wrong in making one. */
void report_uncaught(Engine *engine) {
    VM *vm = &take_gil(&engine->vm)->vm;
    vm->state.status = RUNNING;
    PyObject *reference = decode_slot(engine, &(Slot){.reference = as_object(vm->thrown)}, 'x');
    if (!reference) return;
    PyObject *error = OUTSIDE(engine, ask_about_wasm(engine, "uncaught", Py_BuildValue("(N)", reference)));
    if (error) error = ASK(engine, "with_frames", "NN", error, guest_frames(engine));
    if (error) set_exception(engine, error, UNDEFINED), stop(vm, HOST_FAILED);
    else host_failed(engine);
}
