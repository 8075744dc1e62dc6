/* Guest call stacks: a stack of values, and beside it a stack of the places that returns go to. */
#include "wasm.h"

#define FIRST_STACK_BYTES 512
#define FIRST_FRAME_ROOM 16
#define LARGEST_SPARE_BYTES 16384
#define LARGEST_WASM_STACK INT32_MAX /* even doubled, it has no room for a stub's frame */

/* With one to spare, since baseline code writes a record before it is known to fit. */
static size_t records_bytes(size_t room) { return room ? (room + 1) * sizeof(ReturnRecord) : 0; }

/* Likewise, a call into optimised WebAssembly reads a slot for each register, however few arguments there are. */
static size_t slots_bytes(size_t bytes) { return bytes ? bytes + REGISTER_ARGUMENTS * sizeof(Slot) : 0; }

void free_fiber(VM *vm, Fiber *fiber) {
    free_bytes(vm, fiber->stack, slots_bytes(fiber->stack_bytes));
    free_bytes(vm, fiber->frames, records_bytes(fiber->frame_room));
    free_bytes(vm, fiber, sizeof *fiber);
}

static bool grow_stack(VM *vm, Fiber *fiber, size_t wanted) {
    size_t old = fiber->stack_bytes;
    if (wanted <= old) return true;
    wanted = LARGER(wanted, LARGER(2 * old, FIRST_STACK_BYTES));
    Value *stack = resize_bytes(vm, fiber->stack, slots_bytes(old), slots_bytes(wanted));
    if (!stack) return false;
    memset((char *)stack + old, 0, wanted - old);
    fiber->stack = stack;
    fiber->stack_bytes = wanted;
    return true;
}

static bool grow_frames(VM *vm, Fiber *fiber, size_t wanted) {
    size_t old = fiber->frame_room;
    if (wanted <= old) return true;
    wanted = LARGER(wanted, LARGER(2 * old, FIRST_FRAME_ROOM));
    ReturnRecord *frames = resize_bytes(vm, fiber->frames, records_bytes(old), records_bytes(wanted));
    if (!frames) return false;
    fiber->frames = frames;
    fiber->frame_room = wanted;
    return true;
}

/* A fiber with room for a callee and its arguments, which the caller pushes. */
Fiber *open_fiber(VM *vm, size_t slots, bool is_wasm) {
    Fiber *fiber = vm->spare_fiber;
    vm->spare_fiber = NULL;
    if (fiber) {
        if (fiber->is_wasm && !is_wasm) memset(fiber->stack, 0, fiber->stack_bytes); /* raw bits are not values */
    } else if ((fiber = resize_bytes(vm, NULL, 0, sizeof *fiber))) {
        *fiber = (Fiber){0};
    } else {
        return NULL;
    }
    fiber->is_wasm = is_wasm;
    fiber->previous = NULL;
    fiber->next = vm->fibers;
    if (!grow_frames(vm, fiber, 1) || !grow_stack(vm, fiber, (slots + 1) * sizeof(Value) * (is_wasm ? 2 : 1)))
        return free_fiber(vm, fiber), NULL;
    if (vm->fibers) vm->fibers->previous = fiber;
    vm->fibers = fiber;
    fiber->can_pause = fiber->is_finished = fiber->wants_collection = fiber->is_retrying = false;
    fiber->may_be_unchecked = false;
    fiber->can_wait = fiber->is_async = fiber->may_import = fiber->awaits_others = false;
    fiber->frames_below = fiber->blocked_since = 0;
    fiber->wanted_module = NULL, fiber->awaited_by = NULL;
    fiber->unloaded.linkage = NULL, fiber->blocked_frame = NULL;
    fiber->rp = fiber->frames;
    fiber->fp = fiber->stack;
    return fiber;
}

void close_fiber(VM *vm, Fiber *fiber) {
    *(fiber->previous ? &fiber->previous->next : &vm->fibers) = fiber->next;
    if (fiber->next) fiber->next->previous = fiber->previous;
    if (UNLIKELY(fiber->awaits_others))
        for (Fiber *other = vm->fibers; other; other = other->next)
            if (other->awaited_by == fiber) other->awaited_by = NULL;
    if (vm->spare_fiber || fiber->stack_bytes > LARGEST_SPARE_BYTES) return free_fiber(vm, fiber);
    if (fiber->is_wasm && !fiber->is_finished) memset(fiber->stack, 0, fiber->stack_bytes); /* it may hold a hoard */
    fiber->ip = NULL;
    fiber->pushed = 0;
    fiber->routine = NULL;
    vm->spare_fiber = fiber;
}

static void load_bounds(VM *vm) {
    Fiber *fiber = vm->fiber;
    size_t frames = SMALLER((int64_t)fiber->frame_room, fiber->depth_left);
    vm->state.last_frame = (ReturnRecord *)((uintptr_t)(fiber->frames + frames) - sizeof(ReturnRecord));
    vm->state.stack_end = (Value *)((char *)fiber->stack + fiber->stack_bytes);
}

void switch_fiber(VM *vm, Fiber *fiber) {
    State *state = &vm->state;
    Fiber *old = vm->fiber;
    if (old) old->ip = state->ip, old->fp = state->fp, old->rp = state->rp, old->linkage = state->linkage;
    vm->fiber = fiber;
    state->ip = NULL;
    if (fiber) {
        state->ip = fiber->ip, state->fp = fiber->fp, state->rp = fiber->rp, state->linkage = fiber->linkage;
        load_bounds(vm);
    }
    switch_budget(vm, fiber ? fiber->budget : &vm->no_budget);
}

/* The depth limit counts the frames of every fiber that is waiting for this one. */
void enter_fiber(VM *vm, Fiber *fiber) {
    Fiber *outer = fiber->outer = vm->fiber;
    int64_t depth_left = outer ? outer->depth_left - (vm->state.rp - outer->frames) : vm->limits.depth;
    fiber->depth_left = LARGER(0, depth_left - fiber->frames_below);
    fiber->run_number = vm->state.run_number += !outer;
    switch_fiber(vm, fiber);
}

void leave_fiber(VM *vm) {
    Fiber *fiber = vm->fiber, *outer = fiber->outer;
    fiber->run_number = 0, fiber->outer = NULL;
    switch_fiber(vm, outer);
}

/* Compiled code may be holding pointers into the stacks, so they grow only once it has all returned. */
Value runtime_make_room(VM *vm, Code *code, Value *frame, size_t more_frames) {
    Fiber *fiber = vm->fiber;
    fiber->wanted_frames = vm->state.rp - fiber->frames + more_frames;
    fiber->wanted_bytes = (char *)frame - (char *)fiber->stack + code->frame_bytes;
    if (fiber->is_wasm && fiber->wanted_bytes > LARGEST_WASM_STACK) return stop(vm, OUT_OF_MEMORY);
    return stop(vm, (int64_t)fiber->wanted_frames > fiber->depth_left ? OUT_OF_DEPTH : NEEDS_ROOM);
}

/* For optimised code, which wants room for what it has inlined. It can do without, so no limit is reached by this. */
void wish_for_room(VM *vm, size_t frame_bytes, size_t more_frames) {
    Fiber *fiber = vm->fiber;
    size_t frames = fiber->wanted_frames = vm->state.rp - fiber->frames + more_frames;
    size_t bytes = fiber->wanted_bytes = (char *)vm->state.fp - (char *)fiber->stack + frame_bytes;
    bool is_allowed =
        (int64_t)frames <= fiber->depth_left && bytes <= LARGEST_WASM_STACK &&
        can_afford(vm, 2 * (LARGER(bytes, fiber->stack_bytes) + records_bytes(LARGER(frames, fiber->frame_room))));
    if (is_allowed && (frames > fiber->frame_room || bytes > fiber->stack_bytes)) stop(vm, NEEDS_ROOM);
}

bool grow_fiber(VM *vm) {
    Fiber *fiber = vm->fiber;
    State *state = &vm->state;
    size_t depth = state->rp - fiber->frames;
    uintptr_t old_stack = (uintptr_t)fiber->stack;
    bool has_grown = grow_frames(vm, fiber, fiber->wanted_frames);
    state->rp = fiber->frames + depth; /* before anything else can collect, which reads the frames */
    has_grown = has_grown && grow_stack(vm, fiber, fiber->wanted_bytes);
    uintptr_t moved = (uintptr_t)fiber->stack - old_stack;
    state->fp = (Value *)((uintptr_t)state->fp + moved);
    for (ReturnRecord *frame = fiber->frames; moved && frame < state->rp; frame++)
        frame->fp = (Value *)((uintptr_t)frame->fp + moved);
    load_bounds(vm);
    return has_grown;
}

/* Whether it is the other, or one that the other is waiting for. */
bool is_within(const Fiber *fiber, const Fiber *other) {
    while (fiber && fiber != other) fiber = fiber->outer ? fiber->outer : fiber->awaited_by;
    return fiber;
}

/* Until it is given frames, the slots are a callee and its arguments. What they refer to must be alive. */
Fiber *fiber_with(VM *vm, const void *slots, size_t bytes, bool is_wasm) {
    Fiber *fiber = open_fiber(vm, bytes / (is_wasm ? sizeof(Slot) : sizeof(Value)), is_wasm);
    if (fiber) memcpy(fiber->stack, slots, bytes), fiber->pushed = bytes / sizeof(Value);
    return fiber;
}

bool give_frames(VM *vm, Fiber *fiber, Frames frames) {
    size_t count = frames.caller_count + 1, room = 0;
    for (size_t index = 0; index < count; index++) {
        ReturnRecord frame = index < frames.caller_count ? frames.callers[index] : frames.top;
        room = LARGER(room, (uintptr_t)frame.fp - frames.origin + code_of(frame.ip)->frame_bytes);
    }
    bool has_room = grow_stack(vm, fiber, room) && grow_frames(vm, fiber, count);
    fiber->rp = fiber->frames, fiber->fp = fiber->stack;
    if (!has_room) return false;
    for (size_t index = 0; index < count; index++) {
        *fiber->rp++ = (ReturnRecord){index ? fiber->ip : (uint8_t *)&leave_instruction, fiber->fp, fiber->linkage};
        ReturnRecord frame = index < frames.caller_count ? frames.callers[index] : frames.top;
        fiber->ip = frame.ip, fiber->linkage = frame.linkage;
        fiber->fp = (Value *)((char *)fiber->stack + ((uintptr_t)frame.fp - frames.origin));
    }
    return claim_modules(fiber), true;
}

/* A script's fiber keeps that many frames, and is left at the call that the last of them is making. A new fiber takes
 * over that call, as far as it has got. */
Fiber *split_fiber(VM *vm, Fiber *fiber, size_t kept) {
    size_t moved = fiber->rp - fiber->frames - kept;
    Value *base = moved ? frame_of(fiber, kept + 1).fp : callee_slot(fiber->ip, fiber->fp);
    Fiber *upper = fiber_with(vm, base, (fiber->fp + position_of(fiber->ip)->depth - base) * sizeof(Value), false);
    if (!upper || !moved) return upper;
    if (!give_frames(vm, upper,
                     (Frames){fiber->frames + kept + 1, moved - 1, {fiber->ip, fiber->fp, NULL}, (uintptr_t)base}))
        return close_fiber(vm, upper), NULL;
    upper->wanted_module = fiber->wanted_module, fiber->wanted_module = NULL;
    fiber->rp = fiber->frames + kept;
    fiber->ip = kept ? fiber->rp->ip - CALL_SIZE : NULL;
    fiber->fp = fiber->rp->fp;
    fiber->pushed = 1;
    return upper;
}
