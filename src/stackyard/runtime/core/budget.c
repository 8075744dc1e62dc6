/* Fuel and time. Generated code counts down a slice of fuel; everything else is checked when a slice runs out. */
#include <time.h>

#include "tiering.h"

#ifndef CLOCK_MONOTONIC_COARSE
#define CLOCK_MONOTONIC_COARSE CLOCK_MONOTONIC
#endif

static int64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

int64_t now(void) { return read_clock(CLOCK_MONOTONIC); }

void open_budget(VM *vm, Budget *budget) {
    int64_t allowed = vm->limits.nanoseconds;
    *budget = (Budget){.pause_at = UNLIMITED,
                       .deadline = allowed == UNLIMITED ? UNLIMITED : now() + allowed,
                       .output_left = vm->limits.output,
                       .cancellations = vm->cancellations};
}

static void end_slice(VM *vm) {
    int64_t spent = vm->slice - vm->state.fuel;
    vm->budget->fuel_used += spent;
    vm->until_poll -= spent;
    vm->slice = vm->state.fuel = 0;
}

/* Slices of one length could keep step with a loop, and then never end in some of the functions that it calls. */
static int64_t uneven_slice(VM *vm) {
    uint64_t chance = (uint64_t)vm->budget->fuel_used * GOLDEN_RATIO >> 32;
    return vm->tiering.slice - chance % (vm->tiering.slice / 64 + 1);
}

static void begin_slice(VM *vm) {
    Budget *budget = vm->budget;
    int64_t left = SMALLER(vm->limits.fuel, budget->pause_at) - budget->fuel_used;
    if (vm->until_poll <= 0) vm->until_poll = uneven_slice(vm);
    if (UNLIKELY(vm->is_poll_owed)) left = 0;
    vm->slice = vm->state.fuel = budget == &vm->no_budget ? UNLIMITED : LARGER(0, SMALLER(left, vm->until_poll));
}

void switch_budget(VM *vm, Budget *budget) {
    end_slice(vm);
    vm->budget = budget;
    begin_slice(vm);
}

/* The coarse clock is cheaper, and only ever late. */
bool check_clock(VM *vm, bool exactly) {
    Budget *budget = vm->budget;
    if (budget != &vm->no_budget && budget->cancellations != vm->cancellations) return stop(vm, CANCELLED), false;
    if (budget->deadline == UNLIMITED) return true;
    int64_t time = read_clock(exactly ? CLOCK_MONOTONIC : CLOCK_MONOTONIC_COARSE);
    if (time >= budget->deadline) return stop(vm, OUT_OF_TIME), false;
    return true;
}

static bool next_slice(VM *vm, bool is_mid_instruction) {
    end_slice(vm);
    if (vm->budget->fuel_used > vm->limits.fuel) return stop(vm, OUT_OF_FUEL), false;
    /* While a poll is owed or a pause is due, slices are empty, so each payment comes here. */
    if (is_mid_instruction && vm->until_poll > 0) return true;
    bool is_poll_due = vm->until_poll <= 0 || vm->is_poll_owed;
    if (!check_clock(vm, true) || (is_poll_due && !vm->hooks->poll(vm, is_mid_instruction))) return false;
    begin_slice(vm);
    return true;
}

bool renew_slice(VM *vm) { return next_slice(vm, true); }

/* The fuel has been paid already, so a run that is resumed always gets somewhere. */
static bool goes_on(VM *vm) {
    if (!next_slice(vm, false)) return false;
    if (vm->fiber->can_pause && vm->budget->fuel_used > vm->budget->pause_at) return stop(vm, PAUSED), false;
    if (vm->is_flush_due || must_leave_unchecked_code(vm)) return stop(vm, INTERRUPTED), false;
    return true;
}

static bool will_go_on_later(VM *vm) { return vm->state.status == PAUSED || vm->state.status == INTERRUPTED; }

/* This is also how hot code is found. */
Value runtime_checkpoint(VM *vm, uint8_t *next) {
    bool is_whole_slice = vm->slice - vm->state.fuel >= vm->until_poll;
    if (is_whole_slice && vm->tiering.is_on && !take_sample(vm, vm->state.ip)) return FAILED;
    if (goes_on(vm)) return NIL;
    if (will_go_on_later(vm)) vm->state.ip = next;
    return FAILED;
}

int64_t renew_for_compiled_code(VM *vm, int64_t fuel) {
    vm->state.fuel = fuel;
    uint64_t visit_changes = vm->visit_changes;
    if (!goes_on(vm)) return will_go_on_later(vm) ? RENEWAL_PAUSED : RENEWAL_REFUSED;
    if (vm->visit_changes == visit_changes) return vm->state.fuel;
    return stop(vm, INTERRUPTED), RENEWAL_PAUSED; /* what it has loaded may be out of date */
}

/* Where nothing can pause. It gives an empty slice, so that the next call or round renews it. */
int64_t settle_for_compiled_code(VM *vm, int64_t fuel) {
    vm->state.fuel = fuel;
    end_slice(vm);
    return vm->budget->fuel_used > vm->limits.fuel ? (stop(vm, OUT_OF_FUEL), RENEWAL_REFUSED) : 0;
}

Value runtime_step(VM *vm, uint8_t *next) {
    if (!vm->fiber->can_pause) return NIL;
    vm->state.ip = next;
    return stop(vm, STEPPED);
}
