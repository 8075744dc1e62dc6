/* The entry points through which the interpreter enters what the JIT has compiled.
 *
 * They are outside the guest's heap, so compiling never collects and never counts against the memory limit.
 *
 * A module's functions run on many threads at once. Entry points are made, enabled and disabled under the host's lock,
 * and each change is one store that leaves the function fit to run. Machine code is freed only with its module, so a
 * thread that reads an old address still runs good code.
 */
#include <stdlib.h>

#include "tiering.h"

/* A null `ip` is for the function as a whole. It is disabled, and keeps its code alive, until it is installed. */
EntryPoint *make_entry_point(Code *code, uint8_t *ip, size_t pin_count) {
    EntryPoint *entry_point = calloc(1, sizeof *entry_point + pin_count * sizeof(Object *));
    if (!entry_point) return NULL;
    entry_point->handler = (void *)handlers[HANDLER_ENTRY_POINT];
    entry_point->code = code;
    entry_point->is_loop = ip != NULL;
    entry_point->ip = ip ? ip : first_instruction(code) + CHARGE_SIZE;
    entry_point->refund = ip ? 0 : code->weight;
    entry_point->pin_count = pin_count;
    entry_point->is_pending = true;
    entry_point->sibling = code->details->entry_points;
    entry_point->next = code->details->home->entry_points;
    PUBLISH(code->details->entry_points, entry_point);
    return code->details->home->entry_points = entry_point;
}

/* It is never enabled. It only keeps machine code, or an object that the code names, for as long as the function lasts. */
EntryPoint *make_baseline_entry_point(Code *code, Object *pin) {
    Details *details = code->details;
    EntryPoint *entry_point = calloc(1, sizeof *entry_point + sizeof(Object *));
    if (!entry_point) return NULL;
    *entry_point = (EntryPoint){.code = code, .next = details->home->entry_points, .sibling = details->baselines};
    entry_point->pins[entry_point->pin_count++] = pin;
    return details->home->entry_points = details->baselines = entry_point;
}

bool pin_for_baseline(Code *code, Object *pin) {
    EntryPoint *entry_point = code->details->baselines;
    while (entry_point && entry_point->pins[0] != pin) entry_point = entry_point->sibling;
    return entry_point || make_baseline_entry_point(code, pin);
}

static EntryPoint *enabled_entry_point_at(Code *code, const uint8_t *ip, bool is_loop) {
    EntryPoint *entry_point = code->details->entry_points;
    while (entry_point && !(entry_point->is_enabled && entry_point->ip == ip && entry_point->is_loop == is_loop))
        entry_point = entry_point->sibling;
    return entry_point;
}

/* Baseline code stands in for the handlers of some instructions. */
void lead_into_baseline(Code *code, uint8_t *start, const Entry *entries, size_t count) {
    code->details->profile.baselines++;
    code->exits = 0;
    code->details->start = start;
    if (code->entry == first_instruction(code) + CHARGE_SIZE) PUBLISH(code->start, start);
    for (const Entry *entry = entries; entry < entries + count; entry++) {
        uint8_t *ip = first_instruction(code) + entry->position;
        EntryPoint *entry_point = enabled_entry_point_at(code, ip, true);
        PUBLISH(*(entry_point ? &entry_point->replaced_handler : (void **)ip), start + entry->offset);
    }
}

/* Its machine code stays until the function goes, since it may still be running. */
void disable_entry_point(EntryPoint *entry_point) {
    if (!entry_point->is_enabled) return;
    entry_point->is_enabled = false;
    if (entry_point->is_loop) {
        *(void **)entry_point->ip = entry_point->replaced_handler;
        __atomic_fetch_and(&entry_point->ip[HOME_OFFSET], (uint8_t)~HAS_OSR_ENTRY, __ATOMIC_RELAXED);
    } else {
        entry_point->code->entry = entry_point->ip;
        entry_point->code->compiled = bridge_to(entry_point->code);
        entry_point->code->start = entry_point->code->details->start;
    }
}

/* With no function, the first call through the entry point has it compiled. */
void enable_entry_point(EntryPoint *entry_point, void *function) {
    EntryPoint *old = enabled_entry_point_at(entry_point->code, entry_point->ip, entry_point->is_loop);
    if (old) disable_entry_point(old);
    if (entry_point->is_loop) entry_point->replaced_handler = *(void **)entry_point->ip;
    PUBLISH(entry_point->function, function);
    PUBLISH(entry_point->is_enabled, true);
    entry_point->is_pending = false;
    if (entry_point->is_loop) {
        PUBLISH(*(const void **)entry_point->ip, handlers[HANDLER_OSR_ENTRY]);
        __atomic_fetch_or(&entry_point->ip[HOME_OFFSET], HAS_OSR_ENTRY, __ATOMIC_RELEASE);
    } else {
        PUBLISH(entry_point->code->entry, (uint8_t *)entry_point);
        entry_point->code->start = start_in_interpreter;
        /* A region is always entered from the interpreter, so that leaving it unwinds no optimised caller. */
        bool is_direct = function && !(entry_point->is_partial && entry_point->code->is_wasm);
        if (is_direct) PUBLISH(entry_point->code->compiled, function);
    }
}

/* Another thread may have disabled it just now, and then any that has been enabled will do. */
EntryPoint *find_osr_entry(uint8_t *ip) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    EntryPoint *entry_point = enabled_entry_point_at(code_of(ip), ip, true);
    for (EntryPoint *each = code_of(ip)->details->entry_points; !entry_point; each = each->sibling)
        if (each->is_loop && each->ip == ip && __atomic_load_n(&each->function, __ATOMIC_ACQUIRE)) entry_point = each;
    return entry_point;
}

static void disable_while_running(VM *vm, EntryPoint *entry_point) {
    if (entry_point->code->is_wasm) vm->hooks->lock_entry_points(vm);
    disable_entry_point(entry_point);
}

/* Compiled code has speculated wrongly. Once that has cost a whole slice, it is due to be compiled again. */
static void count_deoptimization(VM *vm) {
    EntryPoint *entry_point = vm->state.exited;
    /* The interpreter is about to record any other path for itself, if it still has to take it. */
    vm->state.ip[HOME_OFFSET] |= vm->state.deoptimization & (PATH_SURPRISE | PATH_MISFIT);
    vm->state.deoptimization = 0;
    vm->tiering.exits++;
    if (!entry_point || !entry_point->is_enabled) return;
    if (++entry_point->deoptimizations * entry_point->fuel_for_an_exit <= SLICE) return;
    disable_entry_point(entry_point);
    entry_point->code->details->profile.countdown = 0;
}

/* The hot region of a large function is worse than baseline code once the guest has moved on to other paths. */
void count_exit(VM *vm, EntryPoint *entered) {
    if (vm->state.deoptimization) count_deoptimization(vm);
    if (!entered->is_partial) return;
    entered->debt = LARGER(entered->debt, 0) + entered->fuel_for_an_exit;
    if (entered->debt > SLICE) disable_while_running(vm, entered);
}

Value runtime_compile_now(VM *vm, EntryPoint *entry_point) {
    disable_while_running(vm, entry_point);
    return vm->hooks->compile_now(vm, entry_point->code) ? NIL : FAILED;
}

void compile_at_first_call(Code *code) {
    EntryPoint *entry_point = make_entry_point(code, NULL, 0);
    if (entry_point) enable_entry_point(entry_point, NULL);
}

/* A tail call can leave a function's machine code running with no frame of that function on the stack. */
void mark_busy_entry_points(VM *vm) {
    uint64_t oldest_run = UINT64_MAX;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next)
        if (fiber->run_number) oldest_run = SMALLER(oldest_run, fiber->run_number);
    for (EntryPoint *entry_point = vm->tiering.home.entry_points; entry_point; entry_point = entry_point->next)
        if (entry_point->is_pending || entry_point->last_run >= oldest_run) mark_object(vm, entry_point->code);
}

static void mark_pins(VM *vm, EntryPoint *first) {
    for (EntryPoint *entry_point = first; entry_point; entry_point = entry_point->sibling)
        for (size_t index = 0; index < entry_point->pin_count; index++) mark_object(vm, entry_point->pins[index]);
}

void mark_pinned(VM *vm, Code *code) {
    mark_pins(vm, code->details->entry_points);
    mark_pins(vm, code->details->baselines);
}

/* The host frees their machine code when it next has the chance. */
void retire_unmarked_entry_points(VM *vm) {
    for (EntryPoint **link = &vm->tiering.home.entry_points, *entry_point; (entry_point = *link);) {
        if (is_marked(vm, entry_point->code)) {
            link = &entry_point->next;
        } else {
            *link = entry_point->next;
            vm->tiering.home.code_bytes -= entry_point->code_bytes;
            entry_point->next = vm->tiering.lost_entry_points;
            vm->tiering.lost_entry_points = entry_point;
        }
    }
}
