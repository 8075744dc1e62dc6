/* The boundary with CPython. An Engine is a VM together with the Python objects that it refers to.
 *
 * Functions here need the GIL, unless they are the hooks, which take it when they have to. access.c has the rules.
 */
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "data.h"
#include "floats.h"
#include "wasm.h"

typedef struct {
    PyObject *object;
    Host *owner; /* null once the guest has lost it */
    size_t next; /* among the lost or the free */
} HostSlot;

/* A thread in the line for an engine. */
typedef struct Waiter {
    struct Waiter *next;
    uint64_t thread;
} Waiter;

/* A visit from Python. */
typedef struct {
    Visit visit;
    PyObject *greenlet;  /* null until it matters */
    int depth;           /* counting those that it is inside */
    void *line;          /* in which it is napping, at a gate */
    int64_t attended_at; /* when Python's signal handlers last had their chance */
    PyObject *awaitable; /* what it is AWAITING, or BLOCKED by */
    PyObject *exception; /* these two are the engine's, while another call is current */
    Value caught;
    FloatMode floats;
} Call;

#define RECENT_FUNCTIONS 13

/* One of the library's that has been called lately. */
typedef struct {
    const char *name;
    PyObject *function;
} RecentFunction;

#define NO_SLOT SIZE_MAX
#define HOST_CALL_FUEL 20
#define FEW_ARGUMENTS 12 /* of a host function, which need no allocation */
#define MILLISECOND 1000000

typedef struct {
    PyObject_HEAD
    VM vm;
    PyObject *services;          /* what is better done in Python; callbacks.py declares it */
    PyObject *library, *readers; /* two of its tables, or null so far */
    RecentFunction recent_functions[RECENT_FUNCTIONS];
    PyObject *decimal_type; /* or null so far */
    void *dates;            /* the C interface of `datetime`, or null so far */
    struct {
        PyObject *error, *limit, *cancelled;
    } errors; /* the classes */
    HostSlot *hosts;
    size_t host_room, first_free_host, first_lost_host;
    PyObject *exception; /* behind HOST_FAILED, or the cause of the error being thrown */
    Value caught;        /* weakly: what `catch` got for that cause, in case it is thrown again */
    Fiber *orphans;      /* of tasks that were dropped */
    int64_t last_fuel;
    size_t bytes_copied; /* by the last conversion to Python */
    int64_t resumed_at;  /* by an event loop */

    uint64_t owner; /* the thread that is inside, while there is a visit */
    Waiter *waiters;
    Call *spare_call;
    Call *jit_caller; /* the JIT serves one at a time */
    int half_done_instructions;
    int library_results; /* being converted, which is no business of the host's `convert` */
    bool is_releasing_hosts, is_closing, is_open;

    PyThreadState *_Atomic released; /* not null while running without the GIL */
    int64_t gil_changed_at, guards_seen_at;
    bool has_needed_gil; /* in this slice */
} Engine;

/* A guest function, or anything else that can be called, in Python's hands. */
typedef struct {
    PyObject_HEAD
    vectorcallfunc vectorcall;
    Engine *engine;
    size_t handle;
    Value identity; /* what the handle holds, for comparing even after the engine has closed */
} Function;

typedef struct {
    PyObject_HEAD
    LinearMemory memory;
    struct Spares *spares; /* of the image that it began as, or null */
} Pages;

typedef struct {
    PyObject_HEAD
    Bodies bodies;
    size_t imported; /* how many of the functions */
    bool is_eager;
} BodiesObject;

/* A task begins as one run, its root, and may come to be several. They all use the root's next four fields. */
typedef struct Run {
    PyObject_HEAD
    Engine *engine;
    Fiber *fiber; /* null once it has ended */
    struct Run *root;
    Budget budget;
    int64_t time_used; /* its clock runs only while it does */
    bool can_wait, is_async;
    bool is_resumed;        /* the root's too: `resume` or `resume_async` has yet to return */
    PyObject *shared_texts; /* the root's, as are the next two. See arguments_to_python */
    PyObject *copied_texts;
    size_t copied_bytes;
    uintptr_t line; /* of those that are waiting for it to leave a gate */
    bool is_running, is_awaiting, has_failed, is_branch, threw_message;
    PyObject *report;
    Py_ssize_t watched_depth; /* deeper than this, it steps only at the offsets in the set, if it has one */
    PyObject *watched_offsets;
} Run;

typedef struct {
    PyObject_HEAD
    uint8_t *pages, *start;
    Py_ssize_t mapped, size;
    PyObject *entries; /* once it is sealed: the bytes of an array of Entry */
    Fault *faults;     /* these two are null unless it relies on guard pages */
    Guarded *guard;
    bool is_counted; /* among its home's bytes */
    PyObject *weak_references;
} CodePages;

extern PyTypeObject EngineType, FunctionType, RunType, HandleType, ReferenceType, PagesType, CodePagesType;
extern PyTypeObject InstanceHandleType, MemoryHandleType, TableHandleType, VariableHandleType, TypeHandleType;
extern PyTypeObject WaitType, RetryType, EvaluatorType, MarkedType, BodiesType, SparesType;

static inline Engine *engine_of(VM *vm) { return (Engine *)((char *)vm - offsetof(Engine, vm)); }
static inline Call *current_call(Engine *engine) { return (Call *)engine->vm.visit; }
static inline PyObject *object_of(Engine *engine, Host *host) { return engine->hosts[host->index].object; }

/* Of a fiber that is one of a run's. */
static inline Run *root_of(const Fiber *fiber) { return (Run *)((char *)fiber->budget - offsetof(Run, budget)); }

static inline BodiesObject *object_of_bodies(Bodies *bodies) {
    return (BodiesObject *)((char *)bodies - offsetof(BodiesObject, bodies));
}

static inline PyObject *module_of(Engine *engine, Routine *routine) {
    return object_of(engine, routine->linkage->module);
}

static inline bool is_wait(PyObject *object) { return Py_TYPE(object)->tp_base == &WaitType; }

/* Whether a host function has returned that in place of its result. */
static inline bool is_pending(PyObject *object) {
    return is_wait(object) || (Py_TYPE(object)->tp_as_async && Py_TYPE(object)->tp_as_async->am_await);
}

static inline bool is_suspended(Status status) { return status >= PAUSED && status <= BLOCKED; }

/* The hooks, each in the file of its subject. */
Value host_call(VM *vm, Host *function, Value *arguments, size_t count);
Value host_call_import(VM *vm, Routine *routine, void *frame, uint8_t *next);
bool host_flush_output(VM *vm);
bool host_poll(VM *vm, bool is_mid_instruction);
Value host_import(VM *vm, String *path);
bool host_wait_for_fiber(VM *vm, Fiber *fiber);
Value host_prelude_function(VM *vm, String *name);
bool load_function_of(VM *vm, Callee callee, bool may_block);
bool host_load_function(VM *vm, Callee callee);
Value host_explain_missing_global(VM *vm, String *name, const char *advice);
Value host_compute(VM *vm, const char *name, const Value *arguments, size_t count, bool is_walking);
Value host_change_case(VM *vm, String *string, const char *method);
void host_note_catch(VM *vm, Value error);
void host_forget_unmarked(VM *vm);
bool host_holds_gil(VM *vm);
bool host_report_countdown(VM *vm, uint8_t *ip);
bool host_compile_now(VM *vm, Code *code);
void host_lock_entry_points(VM *vm);
bool host_collect_compiled(VM *vm);
bool host_drop_guards(VM *vm, const char *reason);

/* engine.c */
void free_engine(Engine *engine);
PyObject *result_or_raise(Engine *engine, PyObject *result); /* leaves the engine */

/* access.c */
bool refuse(Engine *engine, const char *message); /* raises Error */
bool enter_engine(Engine *engine);
PyObject *leave_engine(Engine *engine, PyObject *result); /* passes the result through, as end_rest does */
Call *begin_rest(Engine *engine);
PyObject *end_rest(Engine *engine, Call *call, PyObject *result);
bool may_run(Engine *engine, const Fiber *fiber); /* raises if not */
void switch_call(Engine *engine, Call *call);

static inline void return_to(Engine *engine, Call *call) {
    if (UNLIKELY(current_call(engine) != call)) switch_call(engine, call);
}

/* The value of an expression that may run Python code, after which the call that was current is so again. */
#define OUTSIDE(engine, ...)                                                                                           \
    ({                                                                                                                 \
        Call *own_call = current_call(engine);                                                                         \
        __auto_type outcome = (__VA_ARGS__);                                                                           \
        return_to(engine, own_call);                                                                                   \
        outcome;                                                                                                       \
    })

/* Calls a method of the services. */
#define ASK(engine, ...) OUTSIDE(engine, PyObject_CallMethod((engine)->services, __VA_ARGS__))

/* Drops a reference, if it is not null, to what may have a finalizer. */
static inline void let_go(Engine *engine, PyObject *object) { OUTSIDE(engine, Py_XDECREF(object), 0); }

static inline void set_exception(Engine *engine, PyObject *exception, Value caught) {
    PyObject *old = engine->exception;
    engine->exception = exception, engine->caught = caught;
    let_go(engine, old);
}

/* floats.c */
PyObject *with_standard_floats(PyObject *module, PyObject *const *arguments, Py_ssize_t count);

/* gil.c */
Engine *take_gil(VM *vm);
bool pay_with_gil(Engine *engine, size_t fuel); /* as `pay`, and has the GIL afterwards */
void pause_for_event_loop(Engine *engine, int64_t time);

/* guards.c */
void make_checked(Bodies *bodies);
bool warn_of_checks(Engine *engine, const char *reason);

/* hosts.c */
Host *new_host(Engine *engine, PyObject *object);
Host *host_for_callable(Engine *engine, PyObject *callable);
void release_lost_hosts(Engine *engine);

/* host_calls.c. A call takes over the references to its arguments, and gives null if the function raised. */
bool pay_for_host_call(VM *vm);
PyObject *call_python(Engine *engine, Host *function, PyObject **arguments, size_t count);
Value throw_from_python(Engine *engine, PyObject *message);
Value host_failed(Engine *engine); /* stop with Python's current exception, which the guest cannot catch */
Value host_threw(Engine *engine);  /* likewise for a host function's, which it usually can */
bool is_limit_or_cancel(Engine *engine, PyObject *exception);
Value accept_result(Engine *engine, PyObject *result);
Value await_result(Engine *engine, PyObject *awaitable);
Value block(Engine *engine, PyObject *reason); /* takes over the reference */
void block_in_line(Engine *engine, const void *line, bool is_held_by_host);

/* requests.c */
PyObject *declared_names(Engine *engine, Map *globals);

/* outcome.c */
Status run_engine(Engine *engine);
PyObject *raise_status(Engine *engine); /* turns the status into an exception, and clears it */
PyObject *guest_frames(Engine *engine);

/* Conversions. An origin names the values for error messages, with a %zd for the number of one if there are several. */
bool from_python(Engine *engine, PyObject *const *objects, size_t count, Value *values, const char *origin);
bool to_python(Engine *engine, const Value *values, size_t count, PyObject **objects, const char *origin);
bool arguments_to_python(Engine *engine, const Value *values, size_t count, PyObject **objects, Run *root,
                         PyObject **texts);
Value cell_from_python(Engine *engine, PyObject *object, PyObject *name);  /* of an Expression's row */
PyObject *read_attribute(PyObject *record, PyObject *name, PyObject *how); /* null if it lacks that, or has raised */
String *string_from_python(Engine *engine, PyObject *string);
PyObject *string_to_python(const String *string);

/* data.c */
#define LONGEST_DECIMAL 1000 /* characters, as it prints */
Value datum_from_python(Engine *engine, PyObject *object, bool is_hosts);
Value time_from_python(Engine *engine, PyObject *object);
Value whole_from_python(Engine *engine, PyObject *integer);
PyObject *datum_to_python(Engine *engine, Value datum);
PyObject *date_types(PyObject *module, PyObject *arguments);

/* interpreters.c */
PyObject *load_once(PyObject *module, PyObject *arguments);
void *date_interface(void);

/* singles.c */
double widen_single(float single);
PyObject *widen(PyObject *module, PyObject *single);

/* library.c */
PyObject *table_of_services(Engine *engine, PyObject **table, const char *name);
PyObject *call_library(Engine *engine, const char *name, PyObject *const *arguments, size_t count);
bool could_afford(VM *vm, size_t bytes);

/* sketch.c */
PyObject *sketch_value(Engine *engine, Value value, size_t width);

/* inspect.c */
extern PyMethodDef inspection_functions[];
bool skips_step(Run *run); /* if so, it has cleared the status */

/* jit.c and jit_thread.c */
extern PyMethodDef jit_functions[], jit_thread_functions[];
void release_entry_points(EntryPoint **entry_points); /* with their machine code */

/* link.c */
size_t size_of_code(PyObject *image);
void fill_code(Code *code, PyObject *image, Home *home); /* but for its links */
Value link_script(Engine *engine, PyObject *images);
Value link_builtin(Engine *engine, PyObject *images);
List *link_saved(Engine *engine, PyObject *images, const Value *scopes);
Value link_module(Engine *engine, PyObject *images, String *name);

/* function.c */
PyObject *new_holder(Engine *engine, Value value, PyTypeObject *type);
static inline PyObject *new_function(Engine *engine, Value callable) {
    return new_holder(engine, callable, &FunctionType);
}
Fiber *push_call(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count);
PyObject *call_guest(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count, bool wants_result);
PyObject *call_within_task(Engine *engine, PyObject *callee, PyObject *const *arguments, size_t count);
PyObject *finish_call(Engine *engine, bool wants_result);

/* wasm_values.c. A role, a function and a number name a value for error messages. */
PyObject *ask_about_wasm(Engine *engine, const char *function, PyObject *arguments); /* takes over the tuple */
bool encode_slot(Engine *engine, PyObject *object, int type, Slot *slot, const char *role, Routine *of, size_t number);
PyObject *decode_slot(Engine *engine, const Slot *slot, int type);

/* wasm_calls.c */
Fiber *push_wasm_call(Engine *engine, Routine *routine, PyObject *const *arguments, size_t count);
PyObject *wasm_results(Engine *engine);
static inline bool is_lifted(const Routine *routine) { return routine->header.flags & ROUTINE_IS_LIFTED; }
Fiber *push_lifted_call(Engine *engine, Routine *routine, PyObject *const *arguments, size_t count);
PyObject *lifted_result(Engine *engine);
bool accept_wasm_results(Engine *engine, Routine *routine, Slot *frame, PyObject *result);
bool throw_from_import(Engine *engine); /* the engine's exception, if it stands for one of this VM's */
void report_uncaught(Engine *engine);

/* wasm_handles.c */
extern PyMethodDef wasm_functions[], reference_methods[];
extern PyGetSetDef handle_attributes[];
PyObject *new_handle(Engine *engine, void *object);
Routine *as_routine(Engine *engine, PyObject *object); /* null unless it is one of this engine's */
Linkage *new_instance_of(Engine *engine, PyObject *translation, BodiesObject *bodies, size_t memory_count,
                         size_t link_count, PyObject *type_links);
bool set_part(Engine *engine, Linkage *linkage, size_t at, PyObject *object, size_t count);
bool set_type(Engine *engine, void **link, PyObject *key_text, DefinedType *parent, size_t size, PyObject *offsets,
              PyObject *description);
bool set_import(Engine *engine, Linkage *linkage, size_t at, PyObject *function, bool wants_caller);

/* templates.c */
PyObject *make_instances(PyObject *module, PyObject *arguments);
PyObject *copy_parts(PyObject *module, PyObject *arguments);

/* spare_memories.c */
void release_memory(Pages *pages);

/* wasm_memory.c */
Host *new_memory(Engine *engine, size_t most_pages, size_t usable_pages);

/* task.c */
Run *new_run(Engine *engine, Fiber *fiber, Run *root);
PyObject *detach_call(Engine *engine);
void note_copy(Run *root, size_t bytes, PyObject *texts); /* takes over the reference, which may be null */

/* branches.c and snapshots.c */
extern PyMethodDef branch_functions[], snapshot_functions[];
