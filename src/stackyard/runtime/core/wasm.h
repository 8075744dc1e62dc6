/* WebAssembly's instances, memories and tables. wasm_layout.py has the parts that generated code touches. */
#pragma once
#include "objects.h"

#define LARGEST_TABLE 10000000 /* as in browsers; an instruction can go through this many without a pause */
#define GROWTH_REFUSED UINT32_MAX

/* An instance. Each of its Codes points at its links. */
typedef struct {
    Object header;
    Host *module;
    size_t memory_count, link_count;
    void *links[]; /* the memories first; the rest are objects */
} Linkage;

/* What a typed slot holds. */
typedef union {
    uint64_t bits;
    Object *reference;
    uint8_t vector[16];
} Slot;

static inline Linkage *linkage_of(const Code *code) { return (Linkage *)((char *)code->links - sizeof(Linkage)); }
static inline Code *stub_of(Routine *routine) { return (Code *)(routine + 1); }
static inline Routine *routine_of_stub(Code *code) { return code->details ? NULL : (Routine *)code - 1; }

/* A signature is a letter for each parameter, a colon, and a letter for each result. */
static inline const uint8_t *result_types(const Routine *routine) {
    return routine->signature->characters + routine->parameter_count + 1;
}
static inline size_t result_count(const Routine *routine) {
    return routine->signature->length - routine->parameter_count - 1;
}

/* instances.c */
Linkage *new_linkage(VM *vm, Host *module, size_t memory_count, size_t link_count);
Routine *new_routine(VM *vm, Linkage *linkage, String *signature, size_t index);
bool add_referent(VM *vm, const void *key, void *referent);
void *find_referent(VM *vm, const void *key);
void trace_wasm(VM *vm, void *object);
void mark_typed_fiber(VM *vm, Fiber *fiber);

/* address_space.c. These fail only if the system refuses. */
bool place_memory(LinearMemory *memory, size_t most_bytes);
bool map_more_memory(LinearMemory *memory, size_t more);
void unmap_memory(LinearMemory *memory);

/* storage.c. Growth that is refused gives GROWTH_REFUSED, and otherwise the old size. */
Table *new_table(VM *vm, size_t maximum);
Value grow_table(VM *vm, Table *table, Object *filler, size_t count);
Value grow_memory(VM *vm, LinearMemory *memory, size_t pages);
void forget_unmarked_memories(VM *vm);
