/* The handler for SIGSEGV, which turns an unchecked access outside a linear memory into a trap.
 *
 * A fault is a guest's only if the instruction is in our unchecked code and the address is in a guarded memory.
 * Baseline code then takes its side exit, and the interpreter repeats the access. Optimised code is made to return
 * "stopped".
 */
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>

#include "wasm.h"

/* A range of addresses. The handler takes no lock, so these are used again and never freed. */
struct Guarded {
    _Atomic uintptr_t start, end; /* the end is set last, and is 0 while it is not in use */
    const Fault *faults;
    Bodies *bodies;
    Guarded *next, *next_free;
};

static Guarded *_Atomic ranges;
static Guarded *free_ranges;
static _Thread_local const Fault *last_fault;
static _Thread_local Bodies *last_faulty_module;

Guarded *guard_range(const void *start, size_t size, const Fault *faults) {
    Guarded *range = free_ranges;
    if (range) free_ranges = range->next_free;
    else if ((range = calloc(1, sizeof *range))) range->next = ranges, ranges = range;
    else return NULL;
    range->faults = faults;
    range->start = (uintptr_t)start;
    range->end = (uintptr_t)start + size;
    return range;
}

void note_owner(Guarded *code, Bodies *bodies) { code->bodies = bodies; }

void unguard_range(Guarded *range) {
    range->end = 0;
    range->next_free = free_ranges, free_ranges = range;
}

const Fault *claim_fault(Bodies **bodies) {
    const Fault *fault = last_fault;
    last_fault = NULL, *bodies = last_faulty_module;
    return fault;
}

#if CAN_GUARD
#include <ucontext.h>

static struct sigaction displaced;
static bool is_installed;

/* A range that the faulting thread is using cannot change meanwhile. Any other may, so its start is read twice. */
static const Guarded *range_of(uintptr_t address) {
    for (const Guarded *range = ranges; range; range = range->next) {
        uintptr_t start = range->start;
        if (start <= address && address < range->end && start == range->start) return range;
    }
    return NULL;
}

/* The rows are in order, and the last is past all the code. */
static const Fault *fault_at(const Guarded *code, uintptr_t address) {
    const Fault *fault = code->faults;
    while (code->start + fault->end <= address) fault = (const Fault *)(fault->frames + fault->frame_count);
    return fault->end == UINT32_MAX ? NULL : fault;
}

static void return_stopped(greg_t *registers, const Fault *fault) {
    static const int preserved[] = {REG_RBX, REG_RBP, REG_R12, REG_R13, REG_R14, REG_R15};
    greg_t *top = (greg_t *)(registers[REG_RSP] + fault->stack_bytes);
    for (size_t index = 0; index < sizeof preserved / sizeof *preserved; index++) {
        size_t below = fault->saved >> 4 * index & 15;
        if (below) registers[preserved[index]] = *(top - below);
    }
    registers[REG_RIP] = top[-1], registers[REG_RSP] = (greg_t)top, registers[REG_RDX] = -1;
}

/* With no function to call, the old action is put back, and the instruction faults again or the signal is sent again.
 */
static void pass_on(int number, siginfo_t *details, void *context) {
    bool was_sent = details->si_code <= 0;
    if (displaced.sa_handler == SIG_IGN && was_sent) return;
    if (displaced.sa_handler == SIG_DFL || displaced.sa_handler == SIG_IGN || displaced.sa_flags & SA_RESETHAND) {
        sigaction(number, &displaced, NULL);
        if (was_sent) raise(number);
    } else if (displaced.sa_flags & SA_SIGINFO) {
        displaced.sa_sigaction(number, details, context);
    } else {
        displaced.sa_handler(number);
    }
}

static void handle(int number, siginfo_t *details, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    const Guarded *code = details->si_code > 0 ? range_of(registers[REG_RIP]) : NULL;
    const Guarded *memory = code && code->faults ? range_of((uintptr_t)details->si_addr) : NULL;
    const Fault *fault = memory && !memory->faults ? fault_at(code, registers[REG_RIP]) : NULL;
    if (!fault) {
        pass_on(number, details, context);
    } else if (!fault->frame_count) {
        registers[REG_RIP] = code->start + fault->way_back;
    } else {
        last_fault = fault, last_faulty_module = code->bodies;
        return_stopped(registers, fault);
    }
}

/* Once only, unless nothing has the signal: a later handler may pass faults on to ours, which must not pass them back.
 */
const char *install_handler(void) {
    struct sigaction first, ours = {.sa_sigaction = handle, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    if (!sigaction(SIGSEGV, NULL, &first) && (!is_installed || first.sa_handler == SIG_DFL)) {
        displaced = first;
        is_installed = !sigaction(SIGSEGV, &ours, NULL);
    }
    return check_handler();
}

const char *check_handler(void) {
    struct sigaction first;
    sigset_t blocked;
    if (sigaction(SIGSEGV, NULL, &first) || first.sa_sigaction != handle || !(first.sa_flags & SA_SIGINFO))
        return "another handler for SIGSEGV has been installed since ours";
    if (pthread_sigmask(SIG_BLOCK, NULL, &blocked) || sigismember(&blocked, SIGSEGV)) return "a thread blocks SIGSEGV";
    return NULL;
}

#else

/* Some other processors write part of a value before they find that the rest is out of bounds. */
const char *check_handler(void) { return "they need Linux on x86-64"; }
const char *install_handler(void) { return check_handler(); }

#endif
