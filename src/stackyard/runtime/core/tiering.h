/* Moving hot code from the interpreter to the JIT. */
#pragma once
#include "vm.h"

bool take_sample(VM *vm, uint8_t *ip);
void compile_at_first_call(Code *code);

/* Filling a cache for the first time is no sign that the slow path will be needed again. */
static inline void forget_slow_path(VM *vm) { vm->state.ip[HOME_OFFSET] &= ~PATH_SLOW; }

typedef struct {
    uint32_t position, offset; /* of an instruction, and of the way into baseline code there */
} Entry;

EntryPoint *make_baseline_entry_point(Code *code, Object *pin);
bool pin_for_baseline(Code *code, Object *pin);
void lead_into_baseline(Code *code, uint8_t *start, const Entry *entries, size_t count);

EntryPoint *make_entry_point(Code *code, uint8_t *ip, size_t pin_count);
void enable_entry_point(EntryPoint *entry_point, void *function);
void disable_entry_point(EntryPoint *entry_point);

/* For generated code. */
extern char renew[], settle[];
int64_t renew_for_compiled_code(VM *vm, int64_t fuel);
int64_t settle_for_compiled_code(VM *vm, int64_t fuel);
EntryPoint *find_osr_entry(uint8_t *ip);
void count_exit(VM *vm, EntryPoint *entered);

/* For the collector. */
void mark_busy_entry_points(VM *vm);
void mark_pinned(VM *vm, Code *code);
void retire_unmarked_entry_points(VM *vm);
