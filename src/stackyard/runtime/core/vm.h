/* A VM, and the runtime's core: memory, fuel, errors and running.
 *
 * A function that takes the VM may allocate, and so collect, unless it says otherwise: whatever the caller still needs
 * must be on a stack or held. When one stops the run, it sets the status and returns FAILED, NULL or false. For
 * the last two that is written `return fail(...), NULL` or `return stop(...), false`.
 */
#pragma once
#include <stdatomic.h>

#include "values.h"

typedef enum {
    RUNNING,
    THROWN,      /* a value is on its way to a catch */
    NEEDS_ROOM,  /* the stacks must grow, or the like, and then the instruction runs again */
    IMPORTING,   /* likewise once the fiber's wanted module is ready */
    INTERRUPTED, /* at a checkpoint, to flush the output or because another visit has come between */
    PAUSED,
    STEPPED,
    AWAITING, /* the result of a host function is still to come */
    BLOCKED,  /* the instruction cannot go ahead yet, and runs again when the fiber is resumed */
    CANCELLED,
    HOST_FAILED, /* with an exception that the guest may not catch */
    OUT_OF_FUEL,
    OUT_OF_TIME,
    OUT_OF_MEMORY,
    REFUSED_MEMORY, /* by the system, within the limit */
    OUT_OF_DEPTH,
    OUT_OF_OUTPUT,
} Status;

#define UNLIMITED INT64_MAX
#define LONGEST_STRING INT32_MAX
#define LONGEST_LIST INT32_MAX

typedef struct {
    int64_t fuel, nanoseconds, memory, depth, output;
    int64_t copy; /* the bytes that Python's copy of a value may take */
} Limits;

/* What one call from the host may spend. Calls back in from its host functions share it. */
typedef struct {
    int64_t fuel_used, pause_at, deadline, output_left;
    uint64_t cancellations; /* the VM's count when the call began */
} Budget;

typedef struct Module Module;

/* A WebAssembly function, by its instance and its index. */
typedef struct {
    Linkage *linkage;
    size_t index;
} Callee;

/* A guest call stack. */
typedef struct Fiber {
    struct Fiber *next, *previous; /* among all those in use */
    struct Fiber *outer;           /* while it is entered: the one whose host function started it */
    struct Fiber *awaited_by;      /* the one whose coroutine started it */
    struct Fiber *next_orphan;
    Value *stack;
    ReturnRecord *frames;
    size_t stack_bytes, frame_room, wanted_bytes, wanted_frames;
    size_t pushed; /* until it starts, the callee and arguments; once it ends, the result */
    uint8_t *ip;   /* its registers while another is running; ip is null unless it is in a function */
    Value *fp;
    ReturnRecord *rp;
    Linkage *linkage;
    Budget *budget;
    int64_t depth_left, frames_below; /* the second is of the fibers that it was split from */
    int64_t blocked_since;            /* by the clock of the import that is BLOCKED, or 0 */
    uint64_t run_number;              /* the VM's when it was entered, and 0 once it has been left */
    Module *wanted_module;
    bool may_import;
    bool is_wasm, can_pause, can_wait, is_async, is_finished, awaits_others;
    size_t awaited_count; /* if it `awaits_others`: how many runs of other tasks */
    struct Gate *gate;    /* which it has passed; binding/gates.c has the rules */
    struct Fiber *below;  /* among that gate's occupants */
    size_t height;        /* above those, from 1 */
    bool is_in_line, has_lost_frames;
    Routine *routine, *awaited_import; /* if it is WebAssembly's: what the host called, and what it is AWAITING */
    Callee unloaded;                   /* what it NEEDS_ROOM for may be a function's code, or a collection */
    Value *blocked_frame;              /* that callee's, with its arguments, if optimised code's call is BLOCKED */
    bool wants_collection, is_retrying;
    bool is_call_unmade;   /* optimised code has called a function that could not start */
    bool may_be_unchecked; /* its compiled frames may rely on guard pages */
    bool is_in_code;       /* the interpreter has not returned, so there may be compiled frames */
} Fiber;

#define MOST_HELD 32

/* One call from the host, from when it enters the VM until it leaves. */
typedef struct Visit {
    struct Visit *older, *newer;
    struct Visit *outer; /* the one whose host function made it */
    bool is_at_rest;     /* in the host's code, with all its values where the collector sees them */
    Budget budget;       /* unless it spends another's */
    Value held[MOST_HELD];

    /* The VM's fields of these names, while another visit is current. */
    Fiber *fiber;
    size_t held_count;
    Status status;
    Value thrown;
    bool thrown_is_message;
    char *native_floor;
} Visit;

typedef struct Page {
    struct Page *next;
    uint16_t cell_size;
    uint16_t mark; /* the last collection that reached anything in it */
} Page;

/* What comes before an object that has an allocation to itself. */
typedef struct Large {
    struct Large *next, *previous;
    size_t size;
} Large;

#define PAGE_BYTES 2032 /* with malloc's header, a power of two */
#define SIZE_CLASSES (LARGEST_CELL / 8 + 1)

typedef struct {
    size_t bytes, peak, collections;
    size_t live, allocated, allowance; /* a collection is due when `allocated` since the last passes `allowance` */
    size_t least_allowance;
    List *rows_to_come; /* of an Expression's batch, or null. They are dropped once it has more in use than this: */
    size_t batch_bytes;
    size_t resident; /* the most `bytes` since free memory was last given back to the system */
    Page *swept[SIZE_CLASSES], *unswept[SIZE_CLASSES], *spare;
    Large *large;
    Object **grey;
    size_t grey_count, grey_room;
    uint16_t epoch;
    bool grey_overflowed;
    bool is_overdrawn;     /* by objects that were made while nothing could be collected */
    bool is_stressed;      /* for tests: collect at every allocation */
    int64_t until_failure; /* for tests: which allocation to refuse, counting from 1 */
} Heap;

/* A string being built. After a failure it ignores what it is given, so callers check once, at the end. */
typedef struct {
    VM *vm;
    uint8_t *data;
    size_t length, bytes;
    bool is_wide, has_failed;
    _Alignas(4) uint8_t first[120];
} Text;

#define RECENT_LITERALS 32

typedef struct {
    const char *text;
    String *string;
} Literal;

/* A Python object that the guest refers to. The host's table owns the reference. */
typedef struct Host {
    Object header;
    size_t index;
} Host;

typedef struct {
    Object header;
    Value receiver, method;
} BoundMethod;

struct Module {
    Object header;
    String *name;
    Map *globals;
    Value body;
    enum { MODULE_NEW, MODULE_STARTED, MODULE_FINISHED } progress; /* the end is noticed only by `loader_of` */
    uint32_t slot;                                                 /* of the body, in the stack of the loader */
    const Fiber *loader;                                           /* which may have been closed since */
};

/* A row of an image's positions. */
typedef struct {
    uint32_t position, chunk_offset, line, depth, handler, handler_depth : 31, begins_round : 1;
} Position;

typedef struct {
    uint32_t position, kind, index;
} Link;

/* What owns some functions' machine code: a VM for its scripts, and a module for its own. */
typedef struct {
    EntryPoint *entry_points;
    size_t code_bytes;
    uint64_t samples;
} Home;

/* Of a function. jit/policy.py says what these mean, and sets the first two. */
typedef struct {
    uint32_t countdown, most_side_exits;
    uint32_t samples, samples_with_gil, baselines;
    uint64_t first_sample;    /* its home's count, when `samples` was last 0 */
    int64_t first_sampled_at; /* and the time */
} Profile;

/* The parts of a Code that only the runtime needs. They follow its instructions. */
typedef struct Details {
    void *image;        /* the host's */
    Host *image_keeper; /* for a script's. A module keeps its own images */
    Home *home;
    Map *globals;
    Module *body_of;
    EntryPoint *entry_points;
    EntryPoint *baselines; /* those that only keep its baseline code, or what that code names */
    bool is_lox;
    void *start; /* the Code's, while no entry point is enabled */
    Profile profile;
    const Position *positions;
    const Link *links;
    size_t position_count, link_count, code_bytes;
} Details;

typedef struct {
    Home home;
    EntryPoint *lost_entry_points;
    bool is_on, is_eager;
    uint32_t worth_a_wait; /* while the optimising compiler is at work: the samples that get a cold function reported */
    _Atomic bool has_news; /* from its thread */
    uint32_t slice;        /* in fuel. Tests make it short, so that everything is hot */
    size_t exits;
} Tiering;

/* What an error was for lack of. It is forgotten at the next collection, and so keeps nothing alive. */
typedef struct {
    Value message, owner, key;
} Lack;

/* All that the runtime asks of its host. binding/engine.c has the one table. */
typedef struct {
    Value (*call)(VM *vm, Host *function, Value *arguments, size_t count);
    Value (*call_import)(VM *vm, Routine *routine, void *frame, uint8_t *next);
    bool (*flush_output)(VM *vm);
    bool (*poll)(VM *vm, bool is_mid_instruction); /* after each slice of fuel */

    Value (*import)(VM *vm, String *path);
    bool (*wait_for_fiber)(VM *vm, Fiber *fiber); /* a little, perhaps by pausing; false if it has no way to */
    Value (*prelude_function)(VM *vm, String *name);
    bool (*load_function)(VM *vm, Callee callee);

    Value (*explain_missing_global)(VM *vm, String *name, const char *advice);
    Value (*compute)(VM *vm, const char *name, const Value *arguments, size_t count, bool is_walking);
    Value (*change_case)(VM *vm, String *string, const char *method);
    void (*note_catch)(VM *vm, Value error);
    void (*forget_unmarked)(VM *vm); /* at the end of each collection */

    bool (*holds_gil)(VM *vm);
    bool (*report_countdown)(VM *vm, uint8_t *ip);
    bool (*compile_now)(VM *vm, Code *code);
    void (*lock_entry_points)(VM *vm); /* against other threads, until the VM next pays fuel */
    bool (*collect_compiled)(VM *vm);
    bool (*drop_guards)(VM *vm, const char *reason);
} Hooks;

struct VM {
    State state;
    const Hooks *hooks;
    Heap heap;
    Tiering tiering;
    Limits limits;
    int64_t whole_memory; /* `limits.memory` is less while the reserve is held back */
    Visit *visit, *newest_visit;
    size_t interrupted_visits; /* neither current nor at rest; while there are any, nothing is collected */
    uint64_t visit_changes;
    Fiber *fiber, *fibers, *spare_fiber;
    Budget *budget, no_budget;
    int64_t slice, until_poll;
    bool is_poll_owed; /* the host wants another at the next checkpoint */
    _Atomic uint64_t cancellations;
    char *recursion_floor; /* how low the runtime's own recursion may take the C stack */
    uint64_t seed[2];
    Value thrown;
    bool thrown_is_message;
    Lack lack;
    Value *held;
    size_t held_count;
    Value *handles; /* what the host holds; a free one is the number of the next free one */
    size_t handle_room, free_handle;
    Map *names;   /* the constant strings, weakly */
    Map *globals; /* of the main script */
    Map *granted; /* what the host has set, which modules see too */
    Map *prelude, *modules;
    Map *referents;                    /* of WebAssembly's references, weakly */
    Map *host_functions;               /* weakly, under keys of the host's choosing */
    Literal literals[RECENT_LITERALS]; /* forgotten at each collection */
    LinearMemory *memories;
    struct Table *pending_tables; /* those that have reserved bytes for pending items */
    Text output;
    bool is_printing, is_flush_due;
    bool is_guarded;        /* its WebAssembly may rely on guard pages */
    bool has_minilang;      /* some script that is not Lox has been linked */
    bool has_lox;           /* and some that is */
    bool is_for_expression; /* so it refuses the comparisons that only look as if they could be true */
};

static inline bool must_leave_unchecked_code(VM *vm) { return vm->fiber->may_be_unchecked && !vm->is_guarded; }

static inline Value stop(VM *vm, Status status) {
    vm->state.status = status;
    return FAILED;
}

/* Keep a value alive until `held_count` is wound back. Built-ins need not do that themselves. */
static inline Value hold(VM *vm, Value value) { return vm->held[vm->held_count++] = value; }

/* vm.c */
void vm_open(VM *vm, const Hooks *hooks, Limits limits, const uint64_t seed[2]);
void vm_close(VM *vm);
void hold_back_reserve(VM *vm);
static inline void release_reserve(VM *vm) { vm->limits.memory = vm->whole_memory; }
bool make_handle(VM *vm, Value value, size_t *handle);
void drop_handle(VM *vm, size_t handle);

/* visits.c */
void begin_further_visit(VM *vm, Visit *visit, Visit *outer);
void end_visit_among_others(VM *vm);
void switch_visit(VM *vm, Visit *visit);

static inline void begin_only_visit(VM *vm, Visit *visit) {
    visit->older = visit->newer = visit->outer = NULL;
    visit->is_at_rest = false;
    vm->visit = vm->newest_visit = visit;
    vm->held = visit->held;
}

static inline void end_only_visit(VM *vm) { vm->visit = vm->newest_visit = NULL; }

/* heap.c */
void *resize_bytes(VM *vm, void *block, size_t old_size, size_t new_size);
void free_bytes(VM *vm, void *block, size_t size); /* never collects */
void *allocate_slowly(VM *vm, unsigned kind, size_t size);
void *grow_buffer(VM *vm, void *data, bool is_buffer, size_t kept_bytes, size_t new_bytes);
Object *allocate_on_exit(VM *vm, size_t words);
void settle_overdraft(VM *vm);
void free_large(VM *vm, Large *large);
void free_heap(VM *vm);

static inline bool lacks_memory(VM *vm) {
    return vm->state.status == OUT_OF_MEMORY || vm->state.status == REFUSED_MEMORY;
}
static inline bool can_afford(VM *vm, size_t more) { return vm->heap.bytes + more <= (uint64_t)vm->limits.memory; }

/* The caller sets every field before it allocates again. */
static inline void *allocate(VM *vm, unsigned kind, size_t size) {
    size_t words = (size + 7) / 8;
    FreeCell *cell = size <= LARGEST_CELL ? vm->state.free_cells[words] : NULL;
    if (UNLIKELY(!cell)) return allocate_slowly(vm, kind, size);
    vm->state.free_cells[words] = cell->next;
    cell->header.kind = kind;
    return cell;
}

/* collector.c */
bool collect(VM *vm);
void mark_object(VM *vm, const void *object);
static inline bool is_marked(VM *vm, const void *object) { return ((const Object *)object)->mark == vm->heap.epoch; }

/* Sets when the next collection is due, as if one had just found that many bytes alive. */
static inline void count_as_collected(Heap *heap, size_t live) {
    heap->live = live, heap->allocated = 0;
    heap->allowance = LARGER(live - live / 8, heap->least_allowance);
}

/* classes.c */
void forget_unmarked_shapes(VM *vm);

/* budget.c. Nothing here collects, but paying may let go of the GIL. */
#define SLICE 200000 /* fuel for some tens of microseconds */
int64_t now(void);
void open_budget(VM *vm, Budget *budget);
void switch_budget(VM *vm, Budget *budget);
bool check_clock(VM *vm, bool exactly);
bool renew_slice(VM *vm);

static inline bool pay(VM *vm, size_t fuel) {
    return LIKELY((vm->state.fuel -= (int64_t)fuel) >= 0) || renew_slice(vm);
}

/* For work that is worth more than its price. It brings the end of the slice nearer, and uses no fuel. */
static inline void note_unpaid_work(VM *vm, size_t fuel) {
    int64_t skipped = LARGER(0, SMALLER((int64_t)fuel, vm->state.fuel));
    vm->state.fuel -= skipped, vm->slice -= skipped, vm->until_poll -= skipped;
}

static inline bool pay_for_text(VM *vm, size_t characters) { return pay(vm, characters / 8); }

/* errors.c. In a format, %s is a C string, %d an int64_t, %S a String, %V a value and %T its type ("a list"). */
Value fail(VM *vm, const char *format, ...);
Value throw_message(VM *vm, Value message);   /* `catch` gets it with its line; passes a failure through */
Value advise(VM *vm, Value owner, Value key); /* after `fail`: it was for lack of that key or field */
const char *type_name(Value value);

/* fibers.c */
Fiber *open_fiber(VM *vm, size_t slots, bool is_wasm);
void close_fiber(VM *vm, Fiber *fiber);
void free_fiber(VM *vm, Fiber *fiber);
void switch_fiber(VM *vm, Fiber *fiber);
void enter_fiber(VM *vm, Fiber *fiber);
void leave_fiber(VM *vm);
bool grow_fiber(VM *vm);
void wish_for_room(VM *vm, size_t frame_bytes, size_t more_frames);
bool is_within(const Fiber *fiber, const Fiber *other);

static inline bool has_room(VM *vm, Code *code, Value *frame, size_t more_frames) {
    State *state = &vm->state;
    bool is_full = (uintptr_t)frame + code->frame_bytes > (uintptr_t)state->stack_end;
    return !is_full && (!more_frames || state->rp <= state->last_frame);
}

/* Frames for a fiber that has only their slots so far. */
typedef struct {
    const ReturnRecord *callers;
    size_t caller_count;
    ReturnRecord top;
    uintptr_t origin; /* what their frame pointers take the address of the slots to be */
} Frames;

Fiber *fiber_with(VM *vm, const void *slots, size_t bytes, bool is_wasm);
bool give_frames(VM *vm, Fiber *fiber, Frames frames);
Fiber *split_fiber(VM *vm, Fiber *fiber, size_t kept);

/* The outermost frame is at level 1. The fiber must not be the current one. */
static inline ReturnRecord frame_of(const Fiber *fiber, size_t level) {
    return fiber->frames + level == fiber->rp ? (ReturnRecord){fiber->ip, fiber->fp, fiber->linkage}
                                              : fiber->frames[level];
}

/* modules.c */
Module *new_module(VM *vm, String *name);
void set_module_body(Module *module, Value closure);
Fiber *loader_of(VM *vm, Module *module);
void await_module(VM *vm);
void claim_modules(Fiber *fiber);

/* run.c */
extern const void *const handlers[];
extern const void *leave_instruction;
extern char interpret_call[], call_slower_code[], call_other_instance[], start_in_interpreter[];
int64_t interpret(uint8_t *ip, Value *fp, State *state, int64_t fuel, ReturnRecord *rp, Linkage *linkage);
Status run(VM *vm);
void deliver(VM *vm, Value result);
void abandon_frames(VM *vm, ReturnRecord *from);
const Position *position_in_frame(VM *vm, ReturnRecord *next_record);
Code *code_in_frame(VM *vm, ReturnRecord *next_record);

/* code.c */
void lay_out_code(Code *code, const void *instructions, size_t code_bytes, const void *positions, size_t position_bytes,
                  const void *links, size_t link_bytes);
void use_interpreter(Code *code, const uint8_t *instructions);
const Position *position_of(const uint8_t *ip);

/* What optimised code calls in place of a function that has none. */
static inline void *bridge_to(const Code *code) { return code->is_wasm ? call_slower_code : interpret_call; }

static inline uint8_t *first_instruction(Code *code) { return (uint8_t *)(code + 1); }

/* Gives the instruction to start at, which is past the first CHARGE if that can be paid here. */
static inline uint8_t *begin_call(State *state, Code *code) {
    if (code->calls < CODE_MOST_CALLS) code->calls++;
    if (state->fuel < code->weight) return first_instruction(code);
    return state->fuel -= code->weight, code->entry;
}

/* The first operand of every call instruction is its callee's slot. */
static inline Value *callee_slot(const uint8_t *ip, Value *fp) {
    return (Value *)((char *)fp + *(const uint32_t *)(ip + CALL_BASE_OFFSET));
}

static inline Code *code_of(const uint8_t *ip) {
    uint32_t home = *(const uint32_t *)(ip + HOME_OFFSET);
    return (Code *)(ip - (size_t)(home >> SEEN_BITS) * ALIGNMENT) - 1;
}
