/* WebAssembly's values to Python's and back. The usual ones are done here, and stackyard.store.wasm.values does the
 * rest. */
#include "engine.h"

#define EXTERNREF_WEIGHT 256 /* more than its share of the tables, so that a collection comes before they grow */
#define I31_LIMIT (1 << 30)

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
    if (!((host = new_host(engine, object)) && add_referent(vm, object, host))) return NULL;
    return &host->header;
}

static Object *held_by(Engine *engine, PyObject *object, PyTypeObject *type) {
    bool is_own = Py_IS_TYPE(object, type) && ((Function *)object)->engine == engine;
    return is_own ? as_object(((Function *)object)->identity) : NULL;
}

static Object *encode_reference(Engine *engine, PyObject *object, int type) {
    if (type == 'r') return (Object *)as_routine(engine, object);
    Object *held = held_by(engine, object, &ReferenceType);
    if (type == '*') return held ? held : held_by(engine, object, &HandleType);
    bool is_exception = held && !is_i31(held) && held->kind == KIND_EXCEPTION;
    if (type == 'x') return is_exception ? held : NULL;
    if (held && !is_exception) return held;
    if (type == 'a' && PyLong_CheckExact(object)) {
        int overflow;
        long number = PyLong_AsLongAndOverflow(object, &overflow);
        if (!overflow && number >= -I31_LIMIT && number < I31_LIMIT)
            return (Object *)(uintptr_t)((uint32_t)number << 1 | 1);
    }
    return external_reference(engine, object);
}

static PyObject *decode_reference(Engine *engine, Object *reference, int type) {
    if (!reference) return Py_NewRef(Py_None);
    if (type == 'r') return new_handle(engine, reference);
    if (type == 'a' && is_i31(reference)) return PyLong_FromLong((int32_t)(uintptr_t)reference >> 1);
    if (type != '*' && !is_i31(reference) && reference->kind == KIND_HOST)
        return Py_NewRef(object_of(engine, (Host *)reference));
    return new_holder(engine, from_reference(reference), &ReferenceType);
}

/* A capital stands for some subtype of a reference type, which only Python can check for. */
static int widest(int type) {
    return type == 'R' || type == 'E' || type == 'A' || type == 'X' ? type - 'A' + 'a' : type;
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
    if (widest(type) != type) return false;
    if (object == Py_None) return slot->reference = NULL, true;
    return (slot->reference = encode_reference(engine, object, type));
}

PyObject *ask_about_wasm(Engine *engine, const char *function, PyObject *arguments) {
    PyObject *module = arguments ? PyObject_GetAttrString(engine->services, "wasm") : NULL;
    PyObject *callable = module ? PyObject_GetAttrString(module, function) : NULL;
    PyObject *answer = callable ? PyObject_Call(callable, arguments, NULL) : NULL;
    Py_XDECREF(module), Py_XDECREF(callable), Py_XDECREF(arguments);
    return answer;
}

bool encode_slot(Engine *engine, PyObject *object, int type, Slot *slot, const char *role, Routine *of, size_t number) {
    if (LIKELY(encode_plain(engine, object, type, slot))) return true;
    if (engine->vm.state.status != RUNNING) return false;
    PyObject *module = of ? module_of(engine, of) : Py_None;
    PyObject *plain = OUTSIDE(engine, ask_about_wasm(engine, "make_plain",
                                                     Py_BuildValue("OOCsOIn", engine, object, type, role, module,
                                                                   of ? of->index : 0, number)));
    if (!plain) return host_failed(engine), false;
    bool is_encoded = encode_plain(engine, plain, widest(type), slot);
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
        object = OUTSIDE(
            engine, PyObject_CallMethod((PyObject *)&PyLong_Type, "from_bytes", "y#s", slot, sizeof *slot, "little"));
    else object = decode_reference(engine, slot->reference, widest(type));
    if (!object && engine->vm.state.status == RUNNING) host_failed(engine);
    return object;
}
