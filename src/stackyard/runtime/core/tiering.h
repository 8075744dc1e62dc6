/* Moving hot code from the interpreter to the JIT. */
#pragma once
#include "vm.h"

#define FULL_SAMPLE 128 /* the heat of a slice that counts in full */

bool take_sample(VM *vm, uint8_t *ip);
void note_first_call(VM *vm); /* of a WebAssembly function, in any VM */
void compile_at_first_call(Code *code);

/* Filling a cache for the first time is no sign that the slow path will be needed again. */
static inline void forget_slow_path(VM *vm) { vm->state.ip[HOME_OFFSET] &= ~PATH_SLOW; }

typedef struct {
    uint32_t position, offset; /* of an instruction, and of the way into baseline code there */
} Entry;

Door *make_baseline_door(Code *code);
void lead_into_baseline(Code *code, uint8_t *start, const Entry *entries, size_t count);

Door *make_door(Code *code, uint8_t *ip, size_t pin_count);
void open_door(Door *door, void *function);
void shut_door(Door *door);

/* For generated code. */
extern char renew[];
int64_t renew_for_compiled_code(VM *vm, int64_t fuel);
Door *find_loop_door(uint8_t *ip);
void count_exit(VM *vm, Door *entered);

/* For the collector. */
void mark_busy_doors(VM *vm);
void mark_pinned(VM *vm, Code *code);
void retire_unmarked_doors(VM *vm);
