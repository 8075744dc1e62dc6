/* The runtime's side of stackyard.jit, which works with the addresses of codes and doors. */
#include "engine.h"
#include "tiering.h"

#include <sys/mman.h>

#define FRAMES_LOCATED 4
#define ALLOWANCE_WHEN_COMPILED (256 * 1024)

/* While the guest holds the GIL, the compiler's thread would be taking time from it, so it must be far hotter. */
unsigned host_sample_weight(VM *vm) { return engine_of(vm)->released || vm->tiering.is_eager ? FULL_SAMPLE : 1; }

static bool tell_jit(VM *vm, const char *event, const void *address) {
    Engine *engine = engine_of(vm);
    if (engine->jit_caller) return true;
    bool had_gil = !engine->released, has_needed_gil = engine->has_needed_gil;
    take_gil(vm);
    release_lost_doors(engine);
    engine->jit_caller = current_call(engine);
    PyObject *result = ASK(engine, "tell_jit", "sON", event, engine, PyLong_FromVoidPtr((void *)address));
    engine->jit_caller = NULL;
    if (!result) return host_failed(engine), false;
    vm->tiering.is_waiting = result == Py_True;
    Py_DECREF(result);
    engine->has_needed_gil = has_needed_gil;
    if (!had_gil) engine->released = PyEval_SaveThread();
    return true;
}

bool host_report_hot(VM *vm, uint8_t *ip) { return tell_jit(vm, "hot", ip); }
bool host_compile_now(VM *vm, Code *code) { return tell_jit(vm, "called", code); }

bool host_collect_compiled(VM *vm) {
    if (!engine_of(vm)->jit_caller) vm->tiering.has_news = false;
    return tell_jit(vm, "news", NULL);
}

/* `engine->machine_code` maps each door's address to whatever owns its machine code. */
void release_lost_doors(Engine *engine) {
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    Door *lost = engine->vm.tiering.lost_doors;
    engine->vm.tiering.lost_doors = NULL;
    Call *call = current_call(engine);
    for (Door *door = lost; door && engine->machine_code; door = door->next) {
        PyObject *key = PyLong_FromVoidPtr(door);
        if (!key || PyDict_DelItem(engine->machine_code, key)) PyErr_Clear();
        Py_XDECREF(key);
    }
    return_to(engine, call);
    free_doors(&lost);
    PyErr_Restore(type, value, traceback);
}

static int as_address(PyObject *number, void *address) {
    *(void **)address = PyLong_AsVoidPtr(number);
    return !PyErr_Occurred();
}

static PyObject *configure(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    int samples, warm_up, is_eager, slice = 0;
    if (!PyArg_ParseTuple(arguments, "O!iip|i", &EngineType, &engine, &samples, &warm_up, &is_eager, &slice))
        return NULL;
    engine->vm.tiering.hot = samples * FULL_SAMPLE;
    engine->vm.tiering.warm_up = warm_up * FULL_SAMPLE;
    engine->vm.tiering.is_eager = is_eager;
    engine->vm.tiering.slice = slice;
    Py_RETURN_NONE;
}

static PyObject *describe(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Code *code;
    if (!PyArg_ParseTuple(arguments, "O!O&", &EngineType, &engine, as_address, &code)) return NULL;
    PyObject *doors = PyList_New(0);
    for (Door *door = code->details->doors; door && doors; door = door->sibling) {
        PyObject *address = PyLong_FromVoidPtr(door);
        if (!address || PyList_Append(doors, address)) Py_CLEAR(doors);
        Py_XDECREF(address);
    }
    return Py_BuildValue("ON", object_of(engine, code->details->image), doors);
}

static PyObject *instructions(PyObject *module UNUSED, PyObject *address) {
    Code *code;
    return as_address(address, &code)
               ? PyBytes_FromStringAndSize((char *)first_instruction(code), code->details->code_bytes)
               : NULL;
}

/* The top few frames, as far down as the interpreter is running them. */
static PyObject *locate(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    ReturnRecord frame;
    if (!PyArg_ParseTuple(arguments, "O!O&", &EngineType, &engine, as_address, &frame.ip)) return NULL;
    PyObject *sites = PyList_New(0);
    return_to(engine, engine->jit_caller);
    ReturnRecord *record = engine->vm.state.rp;
    frame.fp = engine->vm.state.fp;
    for (; sites && PyList_GET_SIZE(sites) < FRAMES_LOCATED && frame.ip != (uint8_t *)&leave_instruction;
         frame = *--record) {
        PyObject *site = Py_BuildValue("NNN", PyLong_FromVoidPtr(code_of(frame.ip)), PyLong_FromVoidPtr(frame.ip),
                                       PyLong_FromVoidPtr(frame.fp));
        if (!site || PyList_Append(sites, site)) Py_CLEAR(sites);
        Py_XDECREF(site);
    }
    return sites;
}

static PyObject *peek(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    void *address;
    Py_ssize_t size;
    uint64_t number = 0;
    if (!PyArg_ParseTuple(arguments, "O!O&n", &EngineType, &engine, as_address, &address, &size)) return NULL;
    if (!engine->is_open) return refuse(engine, "the VM is closed"), NULL;
    memcpy(&number, address, SMALLER((size_t)size, sizeof number));
    return PyLong_FromUnsignedLongLong(number);
}

static PyObject *request(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Code *code;
    uint8_t *ip;
    const char *pins;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "O!O&O&y#", &EngineType, &engine, as_address, &code, as_address, &ip, &pins,
                          &size))
        return NULL;
    Door *door = make_door(&engine->vm, code, ip, size / sizeof(Object *));
    if (!door) return PyErr_NoMemory();
    memcpy(door->pins, pins, size);
    return PyLong_FromVoidPtr(door);
}

static PyObject *install(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Door *door;
    void *function;
    PyObject *owner;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(arguments, "O!O&O&On", &EngineType, &engine, as_address, &door, as_address, &function, &owner,
                          &size))
        return NULL;
    door->is_pending = false;
    door->has_failed = !function;
    if (!function) Py_RETURN_NONE;
    if (!engine->machine_code && !(engine->machine_code = PyDict_New())) return NULL;
    if (PyDict_SetItem(engine->machine_code, PyTuple_GET_ITEM(arguments, 1), owner)) return NULL;
    engine->vm.tiering.code_bytes += door->code_bytes = size;
    open_door(door, function);
    /* Beside the memory that LLVM has taken, a few more pages between collections are nothing. */
    engine->vm.heap.least_allowance = ALLOWANCE_WHEN_COMPILED;
    Py_RETURN_NONE;
}

static PyObject *announce(PyObject *module UNUSED, PyObject *engine) {
    ((Engine *)engine)->vm.tiering.has_news = true;
    Py_RETURN_NONE;
}

static PyObject *exits(PyObject *module UNUSED, Engine *engine) { return PyLong_FromSize_t(engine->vm.tiering.exits); }
static PyObject *machine_code_bytes(PyObject *module UNUSED, Engine *engine) {
    return PyLong_FromSize_t(engine->vm.tiering.code_bytes);
}
static PyObject *is_open(PyObject *module UNUSED, Engine *engine) { return PyBool_FromLong(engine->is_open); }

/* Memory is writable or executable, never both. Some systems refuse this, and then nothing is compiled. */
static PyObject *make_executable(PyObject *module UNUSED, PyObject *pages) {
    Py_buffer view;
    if (PyObject_GetBuffer(pages, &view, PyBUF_SIMPLE)) return NULL;
    __builtin___clear_cache(view.buf, (char *)view.buf + view.len);
    int failed = mprotect(view.buf, view.len, PROT_READ | PROT_EXEC);
    PyBuffer_Release(&view);
    return failed ? PyErr_SetFromErrno(PyExc_OSError) : Py_NewRef(Py_None);
}

static PyObject *runtime_functions(PyObject *module UNUSED, PyObject *arguments UNUSED) {
    static const struct {
        const char *name;
        void *address;
    } table[] = {RUNTIME_FUNCTION_TABLE, {"renew", renew}};
    PyObject *addresses = PyDict_New();
    for (size_t index = 0; addresses && index < sizeof table / sizeof *table; index++) {
        PyObject *address = PyLong_FromVoidPtr(table[index].address);
        if (!address || PyDict_SetItemString(addresses, table[index].name, address)) Py_CLEAR(addresses);
        Py_XDECREF(address);
    }
    return addresses;
}

PyMethodDef jit_functions[] = {
    {"configure", configure, METH_VARARGS, NULL},
    {"describe", describe, METH_VARARGS, NULL},
    {"locate", locate, METH_VARARGS, NULL},
    {"peek", peek, METH_VARARGS, NULL},
    {"request", request, METH_VARARGS, NULL},
    {"install", install, METH_VARARGS, NULL},
    {"announce", announce, METH_O, NULL},
    {"exits", (PyCFunction)exits, METH_O, NULL},
    {"machine_code_bytes", (PyCFunction)machine_code_bytes, METH_O, NULL},
    {"is_open", (PyCFunction)is_open, METH_O, NULL},
    {"instructions", instructions, METH_O, NULL},
    {"make_executable", make_executable, METH_O, NULL},
    {"runtime_functions", runtime_functions, METH_NOARGS, NULL},
    {0},
};
