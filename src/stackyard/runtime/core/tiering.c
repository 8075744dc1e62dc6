/* When code is hot, and the doors through which the interpreter enters what the JIT has compiled.
 *
 * Doors are outside the guest's heap, so compiling never collects and never counts against the memory limit.
 */
#include "tiering.h"

#include <stdlib.h>

#define MOST_EXITS 64
#define MOST_REFUSALS 14
#define INSTRUCTIONS_FOR_A_HEAT 100 /* a function must get hot once more for each so many, */
#define MOST_HEATS 30               /* up to the size of the largest unit */

/* Compiling costs in proportion to size, so the evidence that it will repay must be too. */
static uint32_t heat_wanted(VM *vm, Details *details) {
    size_t more = vm->tiering.is_eager ? 0 : SMALLER(details->position_count / INSTRUCTIONS_FOR_A_HEAT, MOST_HEATS);
    return vm->tiering.hot * (1 + more);
}

/* The interpreter counts calls, and each slice of fuel that runs out votes for the function that it ran out in. */
bool take_sample(VM *vm, uint8_t *ip) {
    if (vm->tiering.has_news && !vm->hooks->collect_compiled(vm)) return false;
    if (vm->tiering.is_waiting) return true;
    Code *code = code_of(ip);
    Details *details = code->details;
    if (!details->heat) code->calls = 0;
    unsigned weight = vm->hooks->sample_weight(vm);
    details->heat += weight;
    if (vm->tiering.warm_up > 0 && (vm->tiering.warm_up -= weight) > 0) return true;
    if (details->heat >> details->refusals < heat_wanted(vm, details)) return true;
    Door *newest = vm->tiering.doors;
    details->heat = 0;
    bool is_reported = vm->hooks->report_hot(vm, ip),
         is_refused = vm->tiering.doors == newest && !vm->tiering.is_waiting;
    details->refusals = is_refused ? SMALLER(details->refusals + 1, MOST_REFUSALS) : 0;
    return is_reported;
}

/* A null `ip` is for the function as a whole. The door stays shut, and keeps its code alive, until it is installed. */
Door *make_door(VM *vm, Code *code, uint8_t *ip, size_t pin_count) {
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
    door->next = vm->tiering.doors;
    return code->details->doors = vm->tiering.doors = door;
}

static Door *open_door_at(Code *code, const uint8_t *ip, bool is_loop) {
    Door *door = code->details->doors;
    while (door && !(door->is_open && door->ip == ip && door->is_loop == is_loop)) door = door->sibling;
    return door;
}

/* Its machine code stays until the function goes, since it may still be running. */
void shut_door(Door *door) {
    if (!door->is_open) return;
    door->is_open = false;
    if (door->is_loop) {
        *(void **)door->ip = door->replaced_handler;
    } else {
        door->code->entry = door->ip;
        door->code->compiled = interpret_call;
    }
}

/* With no function, the first call through the door has it compiled. */
void open_door(Door *door, void *function) {
    Door *old = open_door_at(door->code, door->ip, door->is_loop);
    if (old) shut_door(old);
    door->function = function;
    door->is_open = true;
    door->is_pending = false;
    if (door->is_loop) {
        door->replaced_handler = *(void **)door->ip;
        *(const void **)door->ip = handlers[HANDLER_LOOP_DOOR];
    } else {
        door->code->entry = (uint8_t *)door;
        if (function) door->code->compiled = function;
    }
}

Door *find_loop_door(uint8_t *ip) { return open_door_at(code_of(ip), ip, true); }

/* Compiled code has left a guess to the interpreter. If that keeps happening, it is due to be compiled again. */
void count_exit(VM *vm) {
    Door *door = vm->state.exited;
    /* The interpreter is about to record any other path for itself, if it still has to take it. */
    vm->state.ip[HOME_OFFSET] |= vm->state.failed_guess & (PATH_SURPRISE | PATH_MISFIT);
    vm->state.failed_guess = 0;
    vm->tiering.exits++;
    if (!door || ++door->exits < MOST_EXITS || !door->is_open) return;
    shut_door(door);
    door->code->details->heat = vm->tiering.hot / 2;
}

Value runtime_compile_now(VM *vm, Door *door) {
    shut_door(door);
    return vm->hooks->compile_now(vm, door->code) ? NIL : FAILED;
}

/* A module that is still calling functions for the first time is starting up, and may never do that work again. */
void prepare_for_tiering(VM *vm, Code *code) {
    if (code->is_typed && !vm->tiering.is_eager) vm->tiering.warm_up = LARGER(vm->tiering.warm_up, 0) + FULL_SAMPLE;
    Door *door = vm->tiering.is_eager ? make_door(vm, code, NULL, 0) : NULL;
    if (door) open_door(door, NULL);
}

/* A tail call can leave a function's machine code running with no frame of that function on the stack. */
void mark_busy_doors(VM *vm) {
    uint64_t oldest_run = UINT64_MAX;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next)
        if (fiber->run_number) oldest_run = SMALLER(oldest_run, fiber->run_number);
    for (Door *door = vm->tiering.doors; door; door = door->next)
        if (door->is_pending || door->last_run >= oldest_run) mark_object(vm, door->code);
}

void mark_pinned(VM *vm, Code *code) {
    for (Door *door = code->details->doors; door; door = door->sibling)
        for (size_t index = 0; index < door->pin_count; index++) mark_object(vm, door->pins[index]);
}

/* The host frees their machine code when it next has the chance. */
void retire_unmarked_doors(VM *vm) {
    for (Door **link = &vm->tiering.doors, *door; (door = *link);) {
        if (is_marked(vm, door->code)) {
            link = &door->next;
        } else {
            *link = door->next;
            vm->tiering.code_bytes -= door->code_bytes;
            door->next = vm->tiering.lost_doors;
            vm->tiering.lost_doors = door;
        }
    }
}

void free_doors(Door **doors) {
    for (Door *door; (door = *doors); free(door)) *doors = door->next;
}
