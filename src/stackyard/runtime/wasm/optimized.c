/* Where optimised WebAssembly meets the interpreter's frames. codegen/wasm_convention.py says how it is called. */
#include "wasm.h"

#define STOPPED (-1)
#define HAS_RECORDS (INT64_C(1) << (ROOM_RECORD_BITS - 1))

typedef struct {
    uint64_t first;
    int64_t fuel;
} Returned;

Returned run_slower_code(Linkage *linkage, const uint64_t *arguments, int64_t fuel, int64_t room);

static VM *vm_of(Linkage *linkage) { return (VM *)linkage->state; }
static Slot *frame_at(State *state, int64_t room) { return (Slot *)state->stack_end - (room >> ROOM_RECORD_BITS); }

static ReturnRecord *record_at(State *state, int64_t room) {
    return state->last_frame + 1 - ((room & (2 * HAS_RECORDS - 1)) - HAS_RECORDS);
}

static bool fits(Code *code, int64_t room) {
    return room & HAS_RECORDS && code->frame_bytes / sizeof(Slot) <= (size_t)(room >> ROOM_RECORD_BITS);
}

static void stop_at(Linkage *linkage, uint8_t *ip, int64_t room) {
    State *state = linkage->state;
    state->ip = ip, state->linkage = linkage;
    state->fp = (Value *)frame_at(state, room), state->rp = record_at(state, room);
}

/* If the function that has just stopped did so by a fault, it has written nothing out. A trap needs no slots. */
int64_t take_fault(Linkage *caller, Value *fp, ReturnRecord *rp) {
    Bodies *bodies;
    const Fault *fault = claim_fault(&bodies);
    if (!fault) return STOPPED;
    State *state = caller->state;
    for (size_t index = 0; index < fault->frame_count; index++) {
        if (index) *rp++ = (ReturnRecord){state->ip, fp, caller};
        state->ip = first_instruction(bodies->codes[fault->frames[index].function]) + fault->frames[index].position;
    }
    state->fp = fp, state->rp = rp, state->linkage = caller;
    return runtime_trap(vm_of(caller), TRAP_OUTSIDE_MEMORY), STOPPED;
}

int64_t leave_optimized(uint32_t function, uint32_t exit, int64_t fuel, int64_t room, Linkage *linkage) {
    State *state = linkage->state;
    uint8_t *ip = first_instruction(linkage->codes[function]) + (exit >> SEEN_BITS) * ALIGNMENT, reason = exit;
    if (reason == EXIT_IN_CALL) {
        ReturnRecord *record = record_at(state, room);
        *record = (ReturnRecord){ip, (Value *)frame_at(state, room), linkage};
        return take_fault(linkage, record->fp, record + 1);
    }
    state->fuel = fuel;
    stop_at(linkage, ip, room);
    if (reason >= EXIT_TRAP) runtime_trap(vm_of(linkage), reason - EXIT_TRAP);
    return STOPPED;
}

/* The interpreter would have made room before the call. Here that is done once the callers have been written out. */
static void refuse_call(VM *vm, Code *code) {
    runtime_make_room(vm, code, vm->state.fp, 0);
    vm->fiber->is_call_unmade = true;
}

void finish_unmade_call(VM *vm) {
    vm->fiber->is_call_unmade = false;
    if (vm->state.status == NEEDS_ROOM) vm->state.status = RUNNING, grow_fiber(vm);
    if (vm->state.status != RUNNING) return_to_call(vm);
}

/* Of the fiber's stacks or of the C stack, on entering a function. Negative fuel stands for one of its loops. */
int64_t lack_room(Linkage *linkage, int64_t room, int64_t fuel, size_t function, size_t frame_bytes, size_t records) {
    VM *vm = vm_of(linkage);
    Code *code = linkage->codes[function];
    if (fuel >= 0) vm->state.fuel = fuel;
    stop_at(linkage, first_instruction(code) + (fuel < 0 ? ~fuel : 0), room);
    if (fits(code, room)) wish_for_room(vm, frame_bytes, records);
    else refuse_call(vm, code);
    return STOPPED;
}

static void store_arguments(Slot *frame, const uint64_t *arguments, size_t count) {
    for (size_t index = 0; index < SMALLER(count, REGISTER_ARGUMENTS); index++) frame[index].bits = arguments[index];
}

/* Optimised code keeps no operands of a call, so the instruction cannot run again. The callee's frame is kept instead,
 * and its return record is still just past the last. */
static void keep_blocked_call(VM *vm, Callee callee, Slot *frame, const uint64_t *arguments) {
    DefinedType *type = callee.linkage->links[callee.linkage->type_links[callee.index]];
    store_arguments(frame, arguments, count_parameters(type->signature));
    vm->fiber->unloaded = callee, vm->fiber->blocked_frame = (Value *)frame;
}

void make_blocked_call(VM *vm) {
    Fiber *fiber = vm->fiber;
    State *state = &vm->state;
    Callee callee = fiber->unloaded;
    if (!vm->hooks->load_function(vm, callee)) return;
    Code *code = callee.linkage->codes[callee.index];
    state->ip = first_instruction(code), state->fp = fiber->blocked_frame, state->linkage = callee.linkage;
    state->rp++;
    refuse_call(vm, code); /* until the stacks are known to have room */
    finish_unmade_call(vm);
    fiber->unloaded.linkage = NULL, fiber->blocked_frame = NULL;
}

/* In place, since a program calls many functions for the first time, and each would unwind all that is optimised. */
static Code *load_callee(Linkage *linkage, Code *stub, const uint64_t *arguments, int64_t room) {
    VM *vm = vm_of(linkage);
    Callee callee = {linkage, stub - linkage->bodies->stubs};
    if (is_loaded(linkage->codes[callee.index]) || (vm->hooks->load_function(vm, callee) && look_at_guards(vm)))
        return loaded_in_place_of(linkage, stub);
    if (vm->state.status == BLOCKED) keep_blocked_call(vm, callee, frame_at(&vm->state, room), arguments);
    vm->state.rp = record_at(&vm->state, room);
    vm->fiber->is_call_unmade = true;
    return NULL;
}

/* The callee returns to a LEAVE, and so to here. */
Returned run_slower_code(Linkage *linkage, const uint64_t *arguments, int64_t fuel, int64_t room) {
    VM *vm = vm_of(linkage);
    Code *code = linkage->callee;
    vm->state.fuel = fuel;
    if (UNLIKELY(!is_loaded(code)) && !(code = load_callee(linkage, code, arguments, room)))
        return (Returned){0, STOPPED};
    Slot *frame = frame_at(&vm->state, room);
    store_arguments(frame, arguments, code->arity);
    if (UNLIKELY(!fits(code, room) || must_leave_unchecked_code(vm))) {
        stop_at(linkage, first_instruction(code), room);
        if (fits(code, room)) stop(vm, INTERRUPTED);
        else refuse_call(vm, code);
        return (Returned){0, STOPPED};
    }
    ReturnRecord *record = record_at(&vm->state, room) - 1;
    uint8_t *return_ip = record->ip, *start = begin_call(&vm->state, code);
    record->ip = (uint8_t *)&leave_instruction;
    fuel = interpret(start, (Value *)frame, &vm->state, vm->state.fuel, record + 1, linkage);
    record->ip = return_ip;
    return (Returned){fuel < 0 ? 0 : frame->bits, fuel};
}
