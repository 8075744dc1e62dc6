/* When code is hot, and the doors through which the interpreter enters what the JIT has compiled.
 *
 * Doors are outside the guest's heap, so compiling never collects and never counts against the memory limit.
 *
 * A module's functions run on many threads at once. Doors are made, opened and shut under the host's lock, and each
 * change is one store that leaves the function fit to run. Machine code is freed only with its module, so a thread that
 * reads an old address still runs good code. The counters have no lock: a lost count only puts off compiling.
 */
#include "tiering.h"

#include <stdlib.h>

#define INSTRUCTIONS_FOR_A_SLICE 400 /* the baseline compiler gets through about so many while one is interpreted */
#define LARGEST_BASELINE 200000      /* in instructions; it takes a tenth of a second, with no look at the deadline */
#define FUEL_FOR_A_BORNE_EXIT 6250   /* from baseline code; each new version of it bears twice as many */
#define MOST_BASELINES 8
#define MOST_EXITS 64
#define FUEL_FOR_AN_EXIT 500 /* what must run optimised, to win back the time that leaving and entering take */
#define MOST_REFUSALS 14
#define SIZE_THAT_DOUBLES 250 /* the price of an instruction: a long job may well end after the guest has */
#define PATIENCE 0.97f        /* how the best return fades with each slice that misses its function */

static bool keeps_exiting(VM *vm, Code *code) {
    uint32_t exits = code->exits, versions = code->details->baseline_count;
    code->exits = 0;
    return exits > vm->tiering.slice / FUEL_FOR_A_BORNE_EXIT << versions &&
           versions < (code->is_typed ? 2 : MOST_BASELINES);
}

static bool wants_baseline(VM *vm, Code *code) {
    Tiering *tiering = &vm->tiering;
    Details *details = code->details;
    if (tiering->coolness) return tiering->coolness--, false;
    if (details->home->code_bytes >= tiering->most_code_bytes || details->position_count > LARGEST_BASELINE)
        return false;
    if (details->baseline_count) return keeps_exiting(vm, code);
    return tiering->is_eager || ++details->warmth > details->position_count / INSTRUCTIONS_FOR_A_SLICE;
}

/* WebAssembly that is kept on disk repays later runs too. Other WebAssembly must repay loading LLVM by itself, and the
 * odds are long if it has had less than half of the votes since its first. A script's function brings its callers in.
 */
static float price_of(Tiering *tiering, Code *code) {
    Details *details = code->details;
    float size = SMALLER(details->position_count, tiering->most_instructions);
    if (code->is_typed && tiering->has_cache) return tiering->unit_price + tiering->instruction_price * size;
    float price = tiering->unit_price + tiering->instruction_price * size * (1 + size / SIZE_THAT_DOUBLES);
    float odds = LARGER(1, (details->home->votes - details->first_vote) / (2.0f * details->heat));
    return code->is_typed ? LARGER(price, tiering->load_price) * odds : price;
}

static bool is_hot(VM *vm, Code *code) {
    Tiering *tiering = &vm->tiering;
    Details *details = code->details;
    if (!details->heat) code->calls = 0, details->first_vote = details->home->votes;
    unsigned weight = vm->hooks->sample_weight(vm);
    details->heat += weight, details->home->votes += weight;
    if (tiering->warm_up > 0 && (tiering->warm_up -= weight) > 0) return false;
    float own_return = (details->heat >> details->refusals) / price_of(tiering, code);
    if (tiering->is_waiting) return tiering->best_return = LARGER(tiering->best_return, own_return), false;
    return own_return >= (tiering->best_return *= PATIENCE) && own_return >= 1;
}

/* Each slice of fuel that runs out is a vote for the function, and for the CHARGE, that it ran out in. */
bool take_sample(VM *vm, uint8_t *ip) {
    if (vm->tiering.has_news && !vm->hooks->collect_compiled(vm)) return false;
    Code *code = code_of(ip);
    Details *details = code->details;
    __atomic_fetch_or(&ip[HOME_OFFSET], WAS_SAMPLED, __ATOMIC_RELAXED);
    if (wants_baseline(vm, code) && !vm->hooks->report_warm(vm, code)) return false;
    if (!vm->tiering.unit_price || !is_hot(vm, code)) return true;
    Door *newest = details->home->doors;
    uint32_t heat = details->heat;
    int64_t warm_up = vm->tiering.warm_up;
    details->heat = vm->tiering.best_return = 0;
    if (!vm->hooks->report_hot(vm, ip)) return false;
    if (details->home->doors != newest) details->refusals = 0;
    else if (vm->tiering.is_waiting || vm->tiering.warm_up > warm_up) details->heat = heat; /* it was not ready */
    else details->refusals = SMALLER(details->refusals + 1, MOST_REFUSALS);
    return true;
}

/* A null `ip` is for the function as a whole. The door stays shut, and keeps its code alive, until it is installed. */
Door *make_door(Code *code, uint8_t *ip, size_t pin_count) {
    Door *door = calloc(1, sizeof *door + pin_count * sizeof(Object *));
    if (!door) return NULL;
    door->handler = (void *)handlers[HANDLER_DOOR];
    door->code = code;
    door->is_loop = ip != NULL;
    door->ip = ip ? ip : first_instruction(code) + CHARGE_SIZE;
    door->refund = ip ? 0 : code->weight;
    door->pin_count = pin_count;
    door->is_pending = true;
    door->sibling = code->details->doors;
    door->next = code->details->home->doors;
    PUBLISH(code->details->doors, door);
    return code->details->home->doors = door;
}

/* It is never opened. It only keeps the machine code for as long as the function lasts. */
Door *make_baseline_door(Code *code) {
    Door *door = calloc(1, sizeof *door);
    if (!door) return NULL;
    *door = (Door){.code = code, .next = code->details->home->doors};
    return code->details->home->doors = door;
}

static Door *open_door_at(Code *code, const uint8_t *ip, bool is_loop) {
    Door *door = code->details->doors;
    while (door && !(door->is_open && door->ip == ip && door->is_loop == is_loop)) door = door->sibling;
    return door;
}

/* Baseline code stands in for the handlers of some instructions. */
void lead_into_baseline(Code *code, uint8_t *start, const Entry *entries, size_t count) {
    code->details->baseline_count++;
    code->exits = 0;
    code->details->start = start;
    if (code->entry == first_instruction(code) + CHARGE_SIZE) PUBLISH(code->start, start);
    for (const Entry *entry = entries; entry < entries + count; entry++) {
        uint8_t *ip = first_instruction(code) + entry->position;
        Door *door = open_door_at(code, ip, true);
        PUBLISH(*(door ? &door->replaced_handler : (void **)ip), start + entry->offset);
    }
}

/* Its machine code stays until the function goes, since it may still be running. */
void shut_door(Door *door) {
    if (!door->is_open) return;
    door->is_open = false;
    if (door->is_loop) {
        *(void **)door->ip = door->replaced_handler;
        __atomic_fetch_and(&door->ip[HOME_OFFSET], ~HAS_DOOR, __ATOMIC_RELAXED);
    } else {
        door->code->entry = door->ip;
        door->code->compiled = interpret_call;
        door->code->start = door->code->details->start;
    }
}

/* With no function, the first call through the door has it compiled. */
void open_door(Door *door, void *function) {
    Door *old = open_door_at(door->code, door->ip, door->is_loop);
    if (old) shut_door(old);
    if (door->is_loop) door->replaced_handler = *(void **)door->ip;
    PUBLISH(door->function, function);
    PUBLISH(door->is_open, true);
    door->is_pending = false;
    if (door->is_loop) {
        PUBLISH(*(const void **)door->ip, handlers[HANDLER_LOOP_DOOR]);
        __atomic_fetch_or(&door->ip[HOME_OFFSET], HAS_DOOR, __ATOMIC_RELEASE);
    } else {
        PUBLISH(door->code->entry, (uint8_t *)door);
        door->code->start = start_in_interpreter;
        if (function) PUBLISH(door->code->compiled, function);
    }
}

/* Another thread may have shut it just now, and then any that has been open will do. */
Door *find_loop_door(uint8_t *ip) {
    __atomic_thread_fence(__ATOMIC_ACQUIRE);
    Door *door = open_door_at(code_of(ip), ip, true);
    for (Door *each = code_of(ip)->details->doors; !door; each = each->sibling)
        if (each->is_loop && each->ip == ip && __atomic_load_n(&each->function, __ATOMIC_ACQUIRE)) door = each;
    return door;
}

static void shut_while_running(VM *vm, Door *door) {
    if (door->code->is_typed) vm->hooks->lock_doors(vm);
    shut_door(door);
}

/* Compiled code has left a guess to the interpreter. If that keeps happening, it is due to be compiled again. */
static void count_failed_guess(VM *vm) {
    Door *door = vm->state.exited;
    /* The interpreter is about to record any other path for itself, if it still has to take it. */
    vm->state.ip[HOME_OFFSET] |= vm->state.failed_guess & (PATH_SURPRISE | PATH_MISFIT);
    vm->state.failed_guess = 0;
    vm->tiering.exits++;
    if (!door || ++door->exits < MOST_EXITS || !door->is_open) return;
    shut_door(door);
    door->code->details->heat = vm->tiering.unit_price / 2;
}

/* The hot region of a large function is worse than baseline code once the guest has moved on to other paths. */
void count_exit(VM *vm, Door *entered) {
    if (vm->state.failed_guess) count_failed_guess(vm);
    if (entered->code->details->position_count <= vm->tiering.most_instructions) return;
    entered->credit = SMALLER(entered->credit, DOOR_MOST_CREDIT) - FUEL_FOR_AN_EXIT;
    if (entered->credit < -DOOR_MOST_CREDIT) shut_while_running(vm, entered);
}

Value runtime_compile_now(VM *vm, Door *door) {
    shut_while_running(vm, door);
    return vm->hooks->compile_now(vm, door->code) ? NIL : FAILED;
}

/* A module that is still calling functions for the first time is starting up, and may never do that work again. */
void note_first_call(VM *vm) {
    if (!vm->tiering.is_eager) vm->tiering.warm_up = LARGER(vm->tiering.warm_up, 0) + FULL_SAMPLE;
}

void compile_at_first_call(Code *code) {
    Door *door = make_door(code, NULL, 0);
    if (door) open_door(door, NULL);
}

/* A tail call can leave a function's machine code running with no frame of that function on the stack. */
void mark_busy_doors(VM *vm) {
    uint64_t oldest_run = UINT64_MAX;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next)
        if (fiber->run_number) oldest_run = SMALLER(oldest_run, fiber->run_number);
    for (Door *door = vm->tiering.home.doors; door; door = door->next)
        if (door->is_pending || door->last_run >= oldest_run) mark_object(vm, door->code);
}

void mark_pinned(VM *vm, Code *code) {
    for (Door *door = code->details->doors; door; door = door->sibling)
        for (size_t index = 0; index < door->pin_count; index++) mark_object(vm, door->pins[index]);
}

/* The host frees their machine code when it next has the chance. */
void retire_unmarked_doors(VM *vm) {
    for (Door **link = &vm->tiering.home.doors, *door; (door = *link);) {
        if (is_marked(vm, door->code)) {
            link = &door->next;
        } else {
            *link = door->next;
            vm->tiering.home.code_bytes -= door->code_bytes;
            door->next = vm->tiering.lost_doors;
            vm->tiering.lost_doors = door;
        }
    }
}
