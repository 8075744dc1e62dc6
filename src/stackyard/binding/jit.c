/* The runtime's side of stackyard.jit, which works with the addresses of codes and entry points. */
#include "engine.h"
#include "tiering.h"

#include <dlfcn.h>

#define FRAMES_LOCATED 4
#define ALLOWANCE_WHEN_COMPILED (256 * 1024)

bool host_holds_gil(VM *vm) { return !engine_of(vm)->released; }

/* The compiler's thread may be wanting the GIL, so the guest lets go of it again at once. */
static bool tell_jit(VM *vm, const char *event, const void *address) {
    Engine *engine = engine_of(vm);
    if (engine->jit_caller) return true;
    bool had_gil = !engine->released, has_needed_gil = engine->has_needed_gil;
    take_gil(vm);
    OUTSIDE(engine, release_entry_points(&vm->tiering.lost_entry_points), 0);
    engine->jit_caller = current_call(engine);
    PyObject *result = ASK(engine, "tell_jit", "sON", event, engine, PyLong_FromVoidPtr((void *)address));
    engine->jit_caller = NULL;
    if (!result) return host_failed(engine), false;
    vm->tiering.worth_a_wait = PyLong_AsLong(result);
    Py_DECREF(result);
    engine->has_needed_gil = has_needed_gil;
    if (!had_gil && !engine->released) engine->released = PyEval_SaveThread();
    return true;
}

/* Its module may have given up guard pages while it was being compiled. */
static bool is_out_of_date(CodePages *pages, Code *code) {
    return pages->guard && !((Bodies *)code->details->home)->is_guarded;
}

/* Several entry points may lead into the same pages, which count once. */
static void keep_with_entry_point(EntryPoint *entry_point, CodePages *pages) {
    Home *home = entry_point->code->details->home;
    entry_point->owner = Py_NewRef(pages);
    if (pages->guard) note_owner(pages->guard, (Bodies *)home);
    if (!pages->is_counted) home->code_bytes += entry_point->code_bytes = pages->mapped;
    pages->is_counted = true;
}

void host_lock_entry_points(VM *vm) { take_gil(vm); }

bool host_report_countdown(VM *vm, uint8_t *ip) {
    /* Beside the memory that a compiler takes, a few more pages between collections are nothing. */
    vm->heap.least_allowance = ALLOWANCE_WHEN_COMPILED;
    return tell_jit(vm, "countdown", ip);
}

bool host_compile_now(VM *vm, Code *code) { return tell_jit(vm, "called", code); }

bool host_collect_compiled(VM *vm) {
    if (!engine_of(vm)->jit_caller) vm->tiering.has_news = false;
    return tell_jit(vm, "news", NULL);
}

void release_entry_points(EntryPoint **entry_points) {
    for (EntryPoint *entry_point; (entry_point = *entry_points); free(entry_point)) {
        *entry_points = entry_point->next;
        Py_XDECREF(entry_point->owner);
    }
}

static int as_address(PyObject *number, void *address) {
    *(void **)address = PyLong_AsVoidPtr(number);
    return !PyErr_Occurred();
}

static PyObject *configure(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    int is_eager, slice;
    double first = 0;
    if (!PyArg_ParseTuple(arguments, "O!pi|d", &EngineType, &engine, &is_eager, &slice, &first)) return NULL;
    Tiering *tiering = &engine->vm.tiering;
    tiering->is_on = true;
    tiering->is_eager = is_eager;
    tiering->slice = slice ? slice : SLICE;
    if (first) engine->vm.until_poll = 1 + first * (tiering->slice - 1);
    Py_RETURN_NONE;
}

static PyObject *use_guard_pages(PyObject *module UNUSED, Engine *engine) {
    const char *reason = install_handler();
    engine->vm.is_guarded = !reason;
    return Py_BuildValue("z", reason);
}

static PyObject *is_guarded(PyObject *module UNUSED, Engine *engine) { return PyBool_FromLong(engine->vm.is_guarded); }

static PyObject *profile(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    uint8_t *ip;
    if (!PyArg_ParseTuple(arguments, "O!O&", &EngineType, &engine, as_address, &ip)) return NULL;
    Code *code = code_of(ip);
    Details *details = code->details;
    Profile counts = details->profile;
    double seconds = (now() - counts.first_sampled_at + 1) / 1e9;
    return Py_BuildValue("N(nNIILdIIIn)", PyLong_FromVoidPtr(code), details->position_count,
                         PyBool_FromLong(code->is_wasm), LARGER(counts.samples, 1), counts.samples_with_gil,
                         (long long)(details->home->samples - counts.first_sample), seconds, counts.baselines,
                         code->exits, engine->vm.tiering.slice, details->home->code_bytes);
}

static PyObject *count_down(PyObject *module UNUSED, PyObject *arguments) {
    Code *code;
    unsigned samples, most_side_exits;
    if (!PyArg_ParseTuple(arguments, "O&II", as_address, &code, &samples, &most_side_exits)) return NULL;
    code->details->profile.countdown = samples;
    code->details->profile.most_side_exits = most_side_exits;
    Py_RETURN_NONE;
}

static PyObject *restart_profile(PyObject *module UNUSED, PyObject *address) {
    Code *code;
    if (!as_address(address, &code)) return NULL;
    code->details->profile.samples = code->details->profile.samples_with_gil = 0;
    Py_RETURN_NONE;
}

static PyObject *describe(PyObject *module UNUSED, PyObject *arguments) {
    Code *code;
    if (!PyArg_ParseTuple(arguments, "O&", as_address, &code)) return NULL;
    PyObject *entry_points = PyList_New(0);
    for (EntryPoint *entry_point = code->details->entry_points; entry_point && entry_points;
         entry_point = entry_point->sibling) {
        PyObject *address = PyLong_FromVoidPtr(entry_point);
        if (!address || PyList_Append(entry_points, address)) Py_CLEAR(entry_points);
        Py_XDECREF(address);
    }
    Home *home = code->details->home;
    PyObject *bodies = code->is_wasm ? (PyObject *)object_of_bodies((Bodies *)home) : Py_None;
    return Py_BuildValue("ONnO", code->details->image, entry_points, home->code_bytes, bodies);
}

static PyObject *instructions(PyObject *module UNUSED, PyObject *address) {
    Code *code;
    return as_address(address, &code)
               ? PyBytes_FromStringAndSize((char *)first_instruction(code), code->details->code_bytes)
               : NULL;
}

static PyObject *sampled_calls(PyObject *module UNUSED, PyObject *address) {
    Code *code;
    if (!as_address(address, &code)) return NULL;
    SampledCall *table = __atomic_load_n(&((Bodies *)code->details->home)->sampled_calls, __ATOMIC_ACQUIRE);
    PyObject *rows = PyList_New(0);
    for (size_t index = 0; table && rows && index < 1 << SAMPLED_CALL_BITS; index++) {
        SampledCall call = table[index];
        size_t position = (uintptr_t)call.return_ip - (uintptr_t)first_instruction(code);
        if (position >= code->details->code_bytes || !call.callee || !call.count) continue;
        PyObject *row = Py_BuildValue("nOn", position, call.callee->details->image, call.count);
        if (!row || PyList_Append(rows, row)) Py_CLEAR(rows);
        Py_XDECREF(row);
    }
    return rows;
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
    Code *code;
    uint8_t *ip;
    const char *pins;
    Py_ssize_t size;
    int is_partial;
    unsigned fuel_for_an_exit;
    if (!PyArg_ParseTuple(arguments, "O&O&y#pI", as_address, &code, as_address, &ip, &pins, &size, &is_partial,
                          &fuel_for_an_exit))
        return NULL;
    EntryPoint *entry_point = make_entry_point(code, ip, size / sizeof(Object *));
    if (!entry_point) return PyErr_NoMemory();
    memcpy(entry_point->pins, pins, size);
    entry_point->is_partial = is_partial, entry_point->fuel_for_an_exit = fuel_for_an_exit;
    return PyLong_FromVoidPtr(entry_point);
}

static PyObject *install(PyObject *module UNUSED, PyObject *arguments) {
    EntryPoint *entry_point;
    CodePages *pages;
    Py_ssize_t offset;
    if (!PyArg_ParseTuple(arguments, "O&O!n", as_address, &entry_point, &CodePagesType, &pages, &offset)) return NULL;
    entry_point->is_pending = false;
    if (is_out_of_date(pages, entry_point->code)) Py_RETURN_NONE;
    keep_with_entry_point(entry_point, pages);
    enable_entry_point(entry_point, pages->start + offset);
    Py_RETURN_NONE;
}

static PyObject *withdraw(PyObject *module UNUSED, PyObject *arguments) {
    EntryPoint *entry_point;
    int has_failed;
    if (!PyArg_ParseTuple(arguments, "O&p", as_address, &entry_point, &has_failed)) return NULL;
    entry_point->is_pending = false, entry_point->has_failed = has_failed;
    if (!has_failed && !entry_point->function) entry_point->ip = NULL; /* it only held a place, and was no attempt */
    Py_RETURN_NONE;
}

static PyObject *adopt(PyObject *module UNUSED, PyObject *arguments) {
    Code *code;
    CodePages *pages;
    if (!PyArg_ParseTuple(arguments, "O&O!", as_address, &code, &CodePagesType, &pages)) return NULL;
    if (is_out_of_date(pages, code)) Py_RETURN_NONE;
    EntryPoint *entry_point = make_baseline_entry_point(code, NULL);
    if (!entry_point) return PyErr_NoMemory();
    keep_with_entry_point(entry_point, pages);
    lead_into_baseline(code, pages->start, (Entry *)PyBytes_AS_STRING(pages->entries),
                       PyBytes_GET_SIZE(pages->entries) / sizeof(Entry));
    Py_RETURN_NONE;
}

static PyObject *pin_callee(PyObject *module UNUSED, PyObject *arguments) {
    Code *code;
    CalleeCache *cache;
    Value *source;
    if (!PyArg_ParseTuple(arguments, "O&O&O&", as_address, &code, as_address, &cache, as_address, &source)) return NULL;
    Closure *closure = source && is_closure(*source) ? as_object(*source) : NULL;
    /* What a function has captured may be a lot of data, which must not be kept alive. A class keeps its methods. */
    bool is_known = closure && closure->code == cache->code && (!cache->code->upvalue_count || cache->code->is_method);
    if (cache->code && !pin_for_baseline(code, is_known ? &closure->header : &cache->code->header))
        return PyErr_NoMemory();
    return Py_BuildValue("NL", PyLong_FromVoidPtr(cache->code), is_known ? (long long)*source : 0);
}

static PyObject *first_instruction_of(PyObject *module UNUSED, PyObject *address) {
    Code *code;
    return as_address(address, &code) ? PyLong_FromVoidPtr(first_instruction(code)) : NULL;
}

static PyObject *turn_off(PyObject *module UNUSED, Engine *engine) {
    engine->vm.tiering.is_on = false;
    Py_RETURN_NONE;
}

static PyObject *announce(PyObject *module UNUSED, PyObject *engine) {
    ((Engine *)engine)->vm.tiering.has_news = true;
    Py_RETURN_NONE;
}

static PyObject *exits(PyObject *module UNUSED, Engine *engine) { return PyLong_FromSize_t(engine->vm.tiering.exits); }

/* Of its scripts, and of the module of each of its instances. */
static PyObject *machine_code_bytes(PyObject *module UNUSED, Engine *engine) {
    size_t bytes = engine->vm.tiering.home.code_bytes;
    if (engine->is_open && engine->vm.referents)
        EACH_ENTRY (entry, engine->vm.referents)
            if (is_kind(entry[1], KIND_LINKAGE)) bytes += ((Linkage *)as_object(entry[1]))->bodies->home.code_bytes;
    return PyLong_FromSize_t(bytes);
}

static PyObject *is_open(PyObject *module UNUSED, Engine *engine) { return PyBool_FromLong(engine->is_open); }

#define NAMED(function) {#function, function}

/* Of a runtime function, or of one in the C library that LLVM has seen fit to call, such as memcpy. */
static PyObject *address_of(PyObject *module UNUSED, PyObject *text) {
    static const struct {
        const char *name;
        void *address;
    } table[] = {RUNTIME_FUNCTION_TABLE,     NAMED(renew),           NAMED(settle),    NAMED(start_in_interpreter),
                 NAMED(call_other_instance), NAMED(leave_optimized), NAMED(lack_room), NAMED(allocate_on_exit)};
    const char *name = PyUnicode_AsUTF8(text);
    if (!name) return NULL;
    for (size_t index = 0; index < sizeof table / sizeof *table; index++)
        if (!strcmp(table[index].name, name)) return PyLong_FromVoidPtr(table[index].address);
    void *address = dlsym(RTLD_DEFAULT, name);
    return address ? PyLong_FromVoidPtr(address) : (PyErr_SetObject(PyExc_KeyError, text), NULL);
}

static PyObject *handler_address(PyObject *module UNUSED, PyObject *number) {
    size_t index = PyLong_AsSize_t(number);
    return PyErr_Occurred() ? NULL : PyLong_FromVoidPtr((void *)handlers[index]);
}

static PyObject *templates(PyObject *module UNUSED, PyObject *is_wasm) {
    extern char script_templates[], wasm_templates[];
    extern const Py_ssize_t script_templates_size, wasm_templates_size;
    if (is_wasm == Py_True) return PyMemoryView_FromMemory(wasm_templates, wasm_templates_size, PyBUF_READ);
    return PyMemoryView_FromMemory(script_templates, script_templates_size, PyBUF_READ);
}

PyMethodDef jit_functions[] = {
    {"configure", configure, METH_VARARGS, NULL},
    {"use_guard_pages", (PyCFunction)use_guard_pages, METH_O, NULL},
    {"is_guarded", (PyCFunction)is_guarded, METH_O, NULL},
    {"profile", profile, METH_VARARGS, NULL},
    {"count_down", count_down, METH_VARARGS, NULL},
    {"restart_profile", restart_profile, METH_O, NULL},
    {"describe", describe, METH_VARARGS, NULL},
    {"sampled_calls", sampled_calls, METH_O, NULL},
    {"locate", locate, METH_VARARGS, NULL},
    {"peek", peek, METH_VARARGS, NULL},
    {"request", request, METH_VARARGS, NULL},
    {"install", install, METH_VARARGS, NULL},
    {"withdraw", withdraw, METH_VARARGS, NULL},
    {"announce", announce, METH_O, NULL},
    {"exits", (PyCFunction)exits, METH_O, NULL},
    {"machine_code_bytes", (PyCFunction)machine_code_bytes, METH_O, NULL},
    {"is_open", (PyCFunction)is_open, METH_O, NULL},
    {"instructions", instructions, METH_O, NULL},
    {"first_instruction", first_instruction_of, METH_O, NULL},
    {"turn_off", (PyCFunction)turn_off, METH_O, NULL},
    {"adopt", adopt, METH_VARARGS, NULL},
    {"pin_callee", pin_callee, METH_VARARGS, NULL},
    {"address_of", address_of, METH_O, NULL},
    {"handler_address", handler_address, METH_O, NULL},
    {"templates", templates, METH_O, NULL},
    {0},
};
