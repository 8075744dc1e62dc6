/* WebAssembly's instances, memories and tables. wasm_layout.py has the parts that generated code touches. */
#pragma once
#include "objects.h"

#define LARGEST_TABLE 10000000 /* as in browsers; an instruction can go through this many without a pause */
#define GROWTH_REFUSED UINT32_MAX
#define LARGEST_PIECE (1 << 20) /* of a range, between two looks at the limits */

/* How often a slice has ended just as one call entered one function. Threads may mix two up, so it is only a hint. */
typedef struct {
    const uint8_t *return_ip;
    Code *callee;
    size_t count;
} SampledCall;

#define SAMPLED_CALL_BITS 12

/* A module's functions. Every instance in every VM runs these same ones. */
typedef struct Bodies {
    Home home;    /* first, so that it leads to the rest */
    Code **codes; /* each is its stub until it has been loaded */
    Code *stubs;
    bool *were_wanted; /* from a table, while their items were pending */
    size_t count;
    SampledCall *sampled_calls; /* a hash table, or null until there is one */
    bool is_guarded;            /* so its machine code may leave out the checks on its first memory */
} Bodies;

/* Of a part of one of a template's instances. In a table, all zeros stand for null. */
typedef struct LinkPlace {
    uint32_t instance, link;
} LinkPlace;

/* What a slot of WebAssembly's holds. */
typedef union {
    uint64_t bits;
    Object *reference;
    uint8_t vector[16];
} Slot;

static inline bool is_loaded(const Code *code) { return code->details; }

static inline bool is_i31(const void *reference) { return (uintptr_t)reference & 1; }
static inline void mark_reference(VM *vm, const void *reference) {
    if (reference && !is_i31(reference)) mark_object(vm, reference);
}
/* To the collector, an i31 is then a number. */
static inline Value from_reference(const void *reference) {
    return is_i31(reference) ? (uintptr_t)reference : from_object(reference);
}

/* The instance, if the item is pending. */
static inline Linkage *pending_in(const Table *table, size_t index) {
    Object *item = table->items[index];
    return table->origins && item && !is_i31(item) && item->kind == KIND_LINKAGE ? (Linkage *)item : NULL;
}

static inline uint32_t *reference_offsets(DefinedType *type) { return (uint32_t *)(type->lineage + type->depth + 1); }
static inline bool is_outside(size_t start, size_t count, size_t size) { return start > size || count > size - start; }

/* A signature is a letter for each parameter, a colon, and a letter for each result. */
static inline size_t count_parameters(const String *signature) {
    return (uint8_t *)memchr(signature->characters, ':', signature->length) - signature->characters;
}
static inline const uint8_t *result_types(const Routine *routine) {
    return routine->signature->characters + routine->parameter_count + 1;
}
static inline size_t result_count(const Routine *routine) {
    return routine->signature->length - routine->parameter_count - 1;
}

/* bodies.c. The first is to be followed by the second even if it fails. */
bool open_bodies(Bodies *bodies, size_t count);
void close_bodies(Bodies *bodies);
void add_body(Bodies *bodies, size_t index, Code *code);

Code *loaded_in_place_of(Linkage *linkage, Code *stub); /* null if there is none yet */
void return_to_call(VM *vm);

/* optimized.c. All but the first two are for generated code. */
void make_blocked_call(VM *vm);
void finish_unmade_call(VM *vm);
int64_t leave_optimized(uint32_t function, uint32_t exit, int64_t fuel, int64_t room, Linkage *linkage);
int64_t lack_room(Linkage *linkage, int64_t room, int64_t fuel, size_t function, size_t frame_bytes, size_t records);
int64_t take_fault(Linkage *linkage, Value *fp, ReturnRecord *rp);

/* guards.c. Ranges are added and removed under the host's lock. */
#if defined(__linux__) && defined(__x86_64__)
#define CAN_GUARD true
#else
#define CAN_GUARD false
#endif
#define GUARDED_BYTES (((size_t)1 << 32) + LARGEST_OFFSET + WASM_PAGE)

/* A row of a table of faults, which codegen/faults.py describes. */
typedef struct {
    uint32_t end;
    union {
        uint32_t stack_bytes;
        uint32_t way_back; /* of baseline code, which has no frames */
    };
    uint32_t saved, frame_count;
    struct {
        uint32_t function, position;
    } frames[];
} Fault;

typedef struct Guarded Guarded;
const char *install_handler(void); /* these two give null, or else why guard pages cannot be relied on */
const char *check_handler(void);
Guarded *guard_range(const void *start, size_t size, const Fault *faults); /* of code, or with no table, of memory */
void unguard_range(Guarded *guarded);
void note_owner(Guarded *code, Bodies *bodies);
const Fault *claim_fault(Bodies **bodies); /* that this thread's optimised code has just had, if any */

/* False if the status has been set. */
static inline bool look_at_guards(VM *vm) {
    const char *reason = vm->is_guarded ? check_handler() : NULL;
    return !reason || vm->hooks->drop_guards(vm, reason);
}

/* instances.c */
Linkage *new_linkage(VM *vm, Host *module, Bodies *bodies, size_t memory_count, size_t link_count);
void *link_of(VM *vm, Linkage *linkage, size_t at);
bool make_element(VM *vm, Table *table, size_t index); /* if it is pending. The table must be alive */
bool add_referent(VM *vm, const void *key, void *referent);
void *find_referent(VM *vm, const void *key);
void trace_wasm(VM *vm, void *object);

/* aggregates.c */
DefinedType *new_defined_type(VM *vm, DefinedType *parent, size_t size, const void *offsets, size_t reference_count);

/* roots.c */
void mark_wasm_frames(VM *vm, Fiber *fiber);
void mark_wasm_slots(VM *vm, uint16_t last_epoch);

/* address_space.c. These fail only if the system refuses. */
bool place_memory(LinearMemory *memory, size_t most_bytes);
bool place_guarded_memory(LinearMemory *memory);
bool map_more_memory(LinearMemory *memory, size_t more);
bool map_file_over(LinearMemory *memory, int file, size_t start, size_t bytes); /* until that is written */
bool resize_unused_memory(LinearMemory *memory, size_t size);
void unmap_memory(LinearMemory *memory);
bool is_address_space_rationed(void);

/* written_pages.c. It sets a byte for each block, and gives how many are true. Some may be as they were. */
#define WRITES_UNKNOWN SIZE_MAX
#define MEMORY_BLOCK 4096
size_t mark_written_blocks(const LinearMemory *memory, uint8_t *marks);

/* storage.c. Growth that is refused gives GROWTH_REFUSED, and otherwise the old size. */
Variable *new_variable(VM *vm, bool holds_reference);
Table *new_table(VM *vm, size_t maximum);
Value grow_table(VM *vm, Table *table, Object *filler, size_t count);
Value grow_memory(VM *vm, LinearMemory *memory, size_t pages);
Value move_bytes(VM *vm, void *target, const void *source, size_t bytes); /* pays as it goes */
void forget_unmarked_memories(VM *vm);
#define ROUTINE_SHARE (sizeof(Routine) + 1)                /* with its part of a page's header */
bool reserve_routines(VM *vm, Table *table, size_t count); /* false, with no status, if there is no room */
void release_reserved(VM *vm, Table *table, size_t most_bytes);
void forget_unmarked_tables(VM *vm);
