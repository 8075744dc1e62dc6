// A switch in a loop, which becomes br_table: a small stack machine that counts Collatz steps.
#include <stdint.h>

enum { NUMBERS = 2000, STACK_SIZE = 8 };

enum { PUSH, LOAD, STORE, ADD, MULTIPLY, AND, SHIFT_RIGHT, LESS, JUMP, JUMP_IF_ZERO, HALT };

enum { NUMBER, LIMIT, VALUE, STEPS, VARIABLES };

// Offsets into the program, which places each label with a designator.
enum { NEXT_NUMBER = 0, NEXT_STEP = 11, EVEN = 44, FINISHED = 53, END = 62 };

static const uint8_t PROGRAM[] = {
    [NEXT_NUMBER] = LOAD, NUMBER, LOAD, LIMIT, LESS, JUMP_IF_ZERO, END,
    LOAD, NUMBER, STORE, VALUE,
    [NEXT_STEP] = PUSH, 1, LOAD, VALUE, LESS, JUMP_IF_ZERO, FINISHED,
    LOAD, STEPS, PUSH, 1, ADD, STORE, STEPS,
    LOAD, VALUE, PUSH, 1, AND, JUMP_IF_ZERO, EVEN,
    LOAD, VALUE, PUSH, 3, MULTIPLY, PUSH, 1, ADD, STORE, VALUE, JUMP, NEXT_STEP,
    [EVEN] = LOAD, VALUE, PUSH, 1, SHIFT_RIGHT, STORE, VALUE, JUMP, NEXT_STEP,
    [FINISHED] = LOAD, NUMBER, PUSH, 1, ADD, STORE, NUMBER, JUMP, NEXT_NUMBER,
    [END] = HALT,
};

// Read through a volatile pointer, so that the compiler cannot specialise the machine to its program.
static const uint8_t *volatile loaded = PROGRAM;

static void execute(const uint8_t *code, uint64_t *variables) {
    uint64_t stack[STACK_SIZE], *top = stack;
    for (const uint8_t *next = code;;) {
        switch (*next++) {
        case PUSH: *top++ = *next++; break;
        case LOAD: *top++ = variables[*next++]; break;
        case STORE: variables[*next++] = *--top; break;
        case ADD: top--, top[-1] += *top; break;
        case MULTIPLY: top--, top[-1] *= *top; break;
        case AND: top--, top[-1] &= *top; break;
        case SHIFT_RIGHT: top--, top[-1] >>= *top; break;
        case LESS: top--, top[-1] = top[-1] < *top; break;
        case JUMP: next = code + *next; break;
        case JUMP_IF_ZERO: next = *--top ? next + 1 : code + *next; break;
        case HALT: return;
        }
    }
}

__attribute__((export_name("run"))) long long run(int rounds) {
    uint64_t checksum = 0;
    for (int turn = 0; turn < rounds; turn++) {
        uint64_t first = 10000 + checksum % 1000;
        uint64_t variables[VARIABLES] = {[NUMBER] = first, [LIMIT] = first + NUMBERS};
        execute(loaded, variables);
        checksum = checksum * 31 + variables[STEPS];
    }
    return (long long)(checksum >> 1);
}
