/* A thread's floating-point mode is the host's: a library built with -Ofast flushes subnormals to zero, and another may
 * change the rounding. Guests need the standard mode, so they borrow the thread for a while. */
#pragma once
#include <fenv.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    bool is_borrowed;
    fenv_t hosts;
} FloatMode;

void borrow_standard_floats(FloatMode *mode);

static inline bool are_floats_standard(void) {
#ifdef __x86_64__
    enum { RAISED_FLAGS = 0x3F, ALL_EXCEPTIONS_MASKED = 0x1F80 };
    return (__builtin_ia32_stmxcsr() & ~RAISED_FLAGS) == ALL_EXCEPTIONS_MASKED;
#else
    uint64_t control;
    __asm__ volatile("mrs %0, fpcr" : "=r"(control));
    return !control;
#endif
}

static inline void use_standard_floats(FloatMode *mode) {
    if (__builtin_expect(mode->is_borrowed = !are_floats_standard(), false)) borrow_standard_floats(mode);
}

static inline void use_hosts_floats(FloatMode *mode) {
    if (__builtin_expect(mode->is_borrowed, false)) fesetenv(&mode->hosts);
}
