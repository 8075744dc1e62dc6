/* WebAssembly's instances, memories and tables. wasm_layout.py has the parts that generated code touches. */
#pragma once
#include "objects.h"

#define LARGEST_TABLE 10000000 /* as in browsers; an instruction can go through this many without a pause */
#define GROWTH_REFUSED UINT32_MAX
#define BYTES_PER_FUEL 16
#define LARGEST_PIECE (1 << 20) /* of a range, between two looks at the limits */

/* What lets one call at a time at the stack that an instance keeps in its memory. */
typedef struct Gate {
    Fiber *top;     /* of its occupants */
    size_t waiting; /* calls that are napping, and runs that it has blocked and that have yet to pass */
} Gate;

/* An instance. Each of its Codes points at its links. */
typedef struct {
    Object header;
    Host *module;
    Gate *gate, own_gate;       /* it has none, its own, or that of an instance whose function it imports */
    const uint32_t *type_links; /* for each function, where its type is among the links; the module keeps these */
    size_t memory_count, first_routine, link_count;
    void *links[]; /* the memories, then objects, and last the routines, which are null until they are wanted */
} Linkage;

/* What a typed slot holds. */
typedef union {
    uint64_t bits;
    Object *reference;
    uint8_t vector[16];
} Slot;

static inline Linkage *linkage_of(const Code *code) { return (Linkage *)((char *)code->links - sizeof(Linkage)); }

/* A routine lies over the start of its stub, which no call gets far enough to use. */
_Static_assert(sizeof(Routine) <= offsetof(Code, links), "a stub needs the fields from there on");
static inline Code *stub_of(Routine *routine) { return (Code *)routine; }
static inline Routine *routine_of_stub(Code *code) { return code->details ? NULL : (Routine *)code; }

static inline bool is_i31(const void *reference) { return (uintptr_t)reference & 1; }
static inline void mark_reference(VM *vm, const void *reference) {
    if (reference && !is_i31(reference)) mark_object(vm, reference);
}
/* To the collector, an i31 is then a number. */
static inline Value from_reference(const void *reference) {
    return is_i31(reference) ? (uintptr_t)reference : from_object(reference);
}

static inline uint32_t *reference_offsets(DefinedType *type) { return (uint32_t *)(type->lineage + type->depth + 1); }
static inline bool is_outside(size_t start, size_t count, size_t size) { return start > size || count > size - start; }

/* A signature is a letter for each parameter, a colon, and a letter for each result. */
static inline const uint8_t *result_types(const Routine *routine) {
    return routine->signature->characters + routine->parameter_count + 1;
}
static inline size_t result_count(const Routine *routine) {
    return routine->signature->length - routine->parameter_count - 1;
}

/* instances.c */
Linkage *new_linkage(VM *vm, Host *module, size_t memory_count, size_t link_count);
void *link_of(VM *vm, Linkage *linkage, size_t at);
bool add_referent(VM *vm, const void *key, void *referent);
void *find_referent(VM *vm, const void *key);
void trace_wasm(VM *vm, void *object);

/* aggregates.c */
DefinedType *new_defined_type(VM *vm, DefinedType *parent, size_t size, const void *offsets, size_t reference_count);

/* roots.c */
void mark_typed_frames(VM *vm, Fiber *fiber);
void mark_typed_slots(VM *vm, uint16_t last_epoch);

/* address_space.c. These fail only if the system refuses. */
bool place_memory(LinearMemory *memory, size_t most_bytes);
bool map_more_memory(LinearMemory *memory, size_t more);
bool map_file_over(LinearMemory *memory, int file, size_t start, size_t bytes); /* until that is written */
void unmap_memory(LinearMemory *memory);

/* storage.c. Growth that is refused gives GROWTH_REFUSED, and otherwise the old size. */
Table *new_table(VM *vm, size_t maximum);
Value grow_table(VM *vm, Table *table, Object *filler, size_t count);
Value grow_memory(VM *vm, LinearMemory *memory, size_t pages);
Value move_bytes(VM *vm, void *target, const void *source, size_t bytes); /* pays as it goes */
void forget_unmarked_memories(VM *vm);
