/* Calls between Python and WebAssembly. The usual values are converted here, and stackyard.wasm.values does the rest.
 */
#include "engine.h"

#define FEW_VALUES 12
#define EXTERNREF_WEIGHT 256 /* more than its share of the tables, so that a collection comes before they grow */

static PyObject *module_of(Engine *engine, Routine *routine) {
    return object_of(engine, linkage_of(routine->code)->module);
}

/* The processor's conversions between widths would quiet a signalling NaN. */
static uint64_t narrowed(double number) {
    uint64_t wide;
    uint32_t narrow;
    memcpy(&wide, &number, sizeof wide), memcpy(&narrow, &(float){number}, sizeof narrow);
    uint32_t payload = wide >> 29 & 0x7FFFFF;
    return number == number || !payload ? narrow : (narrow & 0xFF800000) | payload;
}

static double widened(uint32_t bits) {
    float narrow;
    memcpy(&narrow, &bits, sizeof narrow);
    uint64_t sign = bits >> 31, payload = bits & 0x7FFFFF;
    return narrow == narrow ? narrow : as_number(sign << 63 | UINT64_C(0x7FF) << 52 | payload << 29);
}

static Object *external_reference(Engine *engine, PyObject *object) {
    VM *vm = &engine->vm;
    Host *host = find_referent(vm, object);
    if (host) return &host->header;
    vm->heap.allocated += EXTERNREF_WEIGHT;
    if (!((host = new_host(engine, object)) && add_referent(vm, host, host) && add_referent(vm, object, host)))
        return NULL;
    return &host->header;
}

/* False if it is not in the plainest form for its type, or if the status has been set. */
static inline bool encode_plain(Engine *engine, PyObject *object, int type, Slot *slot) {
    if (type == 'i' || type == 'I') {
        int overflow = true;
        long long number = PyLong_Check(object) ? PyLong_AsLongLongAndOverflow(object, &overflow) : 0;
        slot->bits = type == 'i' ? (uint32_t)number : (uint64_t)number;
        return !overflow && (type == 'I' || (number >= INT32_MIN && number <= UINT32_MAX));
    }
    if (type == 'f' || type == 'F') {
        long long whole = PyLong_CheckExact(object) ? PyLong_AsLongLongAndOverflow(object, &(int){0}) : -1;
        bool is_small = whole != -1 && whole >= INT32_MIN && whole <= INT32_MAX;
        if (!is_small && !PyFloat_Check(object)) return false;
        double number = is_small ? whole : PyFloat_AS_DOUBLE(object);
        if (type == 'f') slot->bits = narrowed(number);
        else memcpy(slot, &number, sizeof number);
        return true;
    }
    if (type == 'v') {
        bool is_vector = PyBytes_Check(object) && PyBytes_GET_SIZE(object) == sizeof *slot;
        return is_vector && memcpy(slot, PyBytes_AS_STRING(object), sizeof *slot);
    }
    if (object == Py_None) return slot->reference = NULL, true;
    return (slot->reference = type == 'e' ? external_reference(engine, object) : (Object *)as_routine(engine, object));
}

PyObject *ask_values(const char *function, PyObject *arguments) {
    PyObject *values = arguments ? PyImport_ImportModule("stackyard.wasm.values") : NULL;
    PyObject *callable = values ? PyObject_GetAttrString(values, function) : NULL;
    PyObject *answer = callable ? PyObject_Call(callable, arguments, NULL) : NULL;
    Py_XDECREF(values), Py_XDECREF(callable), Py_XDECREF(arguments);
    return answer;
}

bool encode_slot(Engine *engine, PyObject *object, int type, Slot *slot, const char *role, Routine *of, size_t number) {
    if (LIKELY(encode_plain(engine, object, type, slot))) return true;
    if (engine->vm.state.status != RUNNING) return false;
    PyObject *plain =
        ask_values("make_plain", Py_BuildValue("OCsOIn", object, type, role, of ? module_of(engine, of) : Py_None,
                                               of ? of->index : 0, number));
    if (!plain) return host_failed(engine), false;
    bool is_encoded = encode_plain(engine, plain, type, slot);
    Py_DECREF(plain);
    return is_encoded;
}

PyObject *decode_slot(Engine *engine, const Slot *slot, int type) {
    PyObject *object;
    if (type == 'i' || type == 'I')
        object = PyLong_FromLongLong(type == 'i' ? (int32_t)slot->bits : (int64_t)slot->bits);
    else if (type == 'f' || type == 'F')
        object = PyFloat_FromDouble(type == 'f' ? widened(slot->bits) : as_number(slot->bits));
    else if (type == 'v')
        object = PyObject_CallMethod((PyObject *)&PyLong_Type, "from_bytes", "y#s", slot, sizeof *slot, "little");
    else if (!slot->reference) object = Py_NewRef(Py_None);
    else if (type == 'e') object = Py_NewRef(object_of(engine, (Host *)slot->reference));
    else object = new_handle(engine, slot->reference);
    if (!object && engine->vm.state.status == RUNNING) host_failed(engine);
    return object;
}

/* ---- Into WebAssembly */

Fiber *push_typed_call(Engine *engine, Routine *routine, PyObject *const *arguments, size_t count) {
    if (count != routine->parameter_count) {
        Py_XDECREF(
            ask_values("refuse_arguments", Py_BuildValue("OIn", module_of(engine, routine), routine->index, count)));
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
    PyObject *answer = PyObject_CallMethod(engine->services, "is_clean_exit", "(O)", engine->exception);
    if (!answer) return host_failed(engine), false;
    Py_DECREF(answer);
    return answer == Py_True;
}

/* What the current fiber came to: None, its one result, or a tuple. If that is null, the status says why. */
PyObject *typed_results(Engine *engine) {
    VM *vm = &engine->vm;
    Routine *routine = vm->fiber->routine;
    if (vm->state.status != RUNNING) {
        if (vm->state.status != HOST_FAILED || !(routine->header.flags & ROUTINE_ENDS_PROGRAM) ||
            !has_exited_cleanly(engine))
            return NULL;
        Py_CLEAR(engine->exception);
        vm->state.status = RUNNING;
        Py_RETURN_NONE;
    }
    size_t count = result_count(routine);
    Slot *slots = (Slot *)vm->fiber->stack;
    if (count < 2) return count ? decode_slot(engine, slots, *result_types(routine)) : Py_NewRef(Py_None);
    PyObject *results = PyTuple_New(count);
    if (!results) host_failed(engine);
    for (size_t index = 0; results && index < count; index++) {
        PyObject *result = decode_slot(engine, slots + index, result_types(routine)[index]);
        if (result) PyTuple_SET_ITEM(results, index, result);
        else Py_CLEAR(results);
    }
    return results;
}

static PyObject *poll_limits(PyObject *engine, PyObject *arguments UNUSED) {
    return check_clock(&((Engine *)engine)->vm, true) ? Py_NewRef(Py_None) : raise_status((Engine *)engine);
}

bool host_load_routine(VM *vm, Routine *routine) {
    Engine *engine = take_gil(vm);
    static PyMethodDef poll = {"poll", poll_limits, METH_NOARGS, NULL};
    PyObject *image = PyObject_CallMethod(module_of(engine, routine), "image", "IN", routine->index,
                                          PyCFunction_New(&poll, (PyObject *)engine));
    if (!image) return host_failed(engine), false;
    hold(vm, from_object(routine));
    Code *code = link_code(engine, image);
    vm->held_count--;
    Py_DECREF(image);
    if (!code) return false;
    code->links = routine->code->links;
    code->is_builtin = routine->host != NULL;
    for (Link *link = code->details->links; link < code->details->links + code->details->link_count; link++)
        *(void **)(first_instruction(code) + link->position) = code->links[link->index];
    routine->code = code;
    return check_clock(vm, false);
}

/* ---- Out to Python */

/* Takes over the reference to what an import returned, and puts its values in the frame. */
bool accept_typed_results(Engine *engine, Routine *routine, Slot *frame, PyObject *result) {
    size_t count = result_count(routine);
    if (count > 1)
        Py_SETREF(result, ask_values("several_results",
                                     Py_BuildValue("OOI", result, module_of(engine, routine), routine->index)));
    if (!result) return host_failed(engine), false;
    bool is_encoded = true;
    for (size_t index = 0; index < count && is_encoded; index++)
        is_encoded =
            encode_slot(engine, count > 1 ? PyTuple_GET_ITEM(result, index) : result, result_types(routine)[index],
                        frame + index, "result", routine, count > 1 ? index + 1 : 0);
    Py_DECREF(result);
    return is_encoded && check_clock(&engine->vm, false);
}

Value runtime_call_import(VM *vm, Routine *routine, void *frame, uint8_t *next) {
    if (UNLIKELY(vm->fiber->wants_collection)) return stop(vm, NEEDS_ROOM); /* or externrefs could pile up */
    if (!pay(vm, HOST_CALL_FUEL) || (vm->output.length && !host_flush_output(vm))) return FAILED;
    Engine *engine = take_gil(vm);
    size_t first = routine->header.flags & ROUTINE_WANTS_CALLER, count = first + routine->parameter_count, made = 0;
    PyObject *few[FEW_VALUES], **objects = count <= FEW_VALUES ? few : PyMem_Malloc(count * sizeof *objects);
    if (!objects) return stop(vm, OUT_OF_MEMORY);
    for (; made < count; made++) {
        objects[made] =
            made < first
                ? decode_slot(engine, &(Slot){.reference = &linkage_of(routine->code)->header}, 'r')
                : decode_slot(engine, (Slot *)frame + made - first, routine->signature->characters[made - first]);
        if (!objects[made]) break;
    }
    bool is_called = engine->may_reenter = made == count;
    PyObject *result =
        is_called ? PyObject_Vectorcall(object_of(engine, (Host *)routine->host), objects, count, NULL) : NULL;
    engine->may_reenter = false;
    while (made) Py_DECREF(objects[--made]);
    if (objects != few) PyMem_Free(objects);
    if (!result) return is_called ? host_threw(engine) : FAILED;
    if (LIKELY(!is_awaitable(result))) return accept_typed_results(engine, routine, frame, result) ? NIL : FAILED;
    vm->fiber->awaited_import = routine;
    vm->state.ip = next;
    return await_result(engine, result);
}
