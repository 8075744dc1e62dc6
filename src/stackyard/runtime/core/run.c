/* Drives the interpreter, and deals with what makes it return: stacks to grow and errors to catch. */
#include "wasm.h"

const void *leave_instruction; /* an instruction is its handler's address, and LEAVE needs nothing more */

__attribute__((constructor)) static void make_leave_instruction(void) { leave_instruction = handlers[HANDLER_LEAVE]; }

static void finish(VM *vm) {
    vm->state.ip = NULL;
    vm->fiber->pushed = 1;
    vm->fiber->is_finished = true;
}

static void enter(VM *vm, Code *code) {
    State *state = &vm->state;
    *state->rp++ = (ReturnRecord){(uint8_t *)&leave_instruction, vm->fiber->stack, NULL};
    state->ip = begin_call(state, code);
}

/* Call what the host has pushed. */
static void start(VM *vm) {
    Fiber *fiber = vm->fiber;
    if (fiber->is_wasm) {
        Code *code = fiber->routine->code;
        vm->state.linkage = fiber->routine->linkage;
        if (has_room(vm, code, fiber->stack, 1)) enter(vm, code);
        else runtime_prepare_call(vm, code, vm->state.linkage, fiber->stack, 1);
        return;
    }
    Value result = runtime_call(vm, fiber->stack, fiber->pushed - 1, false);
    if (result == ENTER) enter(vm, ((Closure *)as_object(fiber->stack[0]))->code);
    else if (result != FAILED) deliver(vm, result);
}

/* For work that would be worth that much fuel, and costs none. Ending the slice sooner would hide the function that did
 * it from the JIT, which samples wherever fuel is paid next. */
Value runtime_mind_clock(VM *vm, size_t fuel) {
    static _Thread_local size_t unpaid;
    if ((unpaid += fuel) < SLICE) return NIL;
    unpaid = 0;
    if (!check_clock(vm, true) || !vm->hooks->poll(vm, true)) return FAILED;
    switch_budget(vm, vm->budget); /* another poll may be owed */
    return NIL;
}

/* One thing at a time: if the instruction needs more, it will stop again. */
static void make_room(VM *vm) {
    Fiber *fiber = vm->fiber;
    Callee unloaded = fiber->unloaded;
    bool wants_collection = fiber->wants_collection;
    fiber->unloaded.linkage = NULL;
    fiber->wants_collection = false;
    if (wants_collection) {
        if (collect(vm)) runtime_mind_clock(vm, vm->heap.bytes / BYTES_PER_FUEL);
    } else if (unloaded.linkage) {
        vm->hooks->load_function(vm, unloaded);
    } else {
        grow_fiber(vm);
    }
}

/* Complete the call that the fiber stopped in. */
void deliver(VM *vm, Value result) {
    State *state = &vm->state;
    if (!state->ip) {
        vm->fiber->stack[0] = result;
        return finish(vm);
    }
    *callee_slot(state->ip, state->fp) = result;
    state->ip += CALL_SIZE;
}

/* The frames from that record on will never return. A module whose body is among them can be imported afresh. */
void abandon_frames(VM *vm, ReturnRecord *from) {
    State *state = &vm->state;
    while (state->ip && state->rp > from) {
        Module *module = code_of(state->ip)->details->body_of;
        if (module) module->progress = MODULE_NEW;
        ReturnRecord *record = --state->rp;
        state->ip = record == vm->fiber->frames ? NULL : record->ip;
        state->fp = record->fp, state->linkage = record->linkage;
    }
}

Code *code_in_frame(VM *vm, ReturnRecord *next_record) {
    return code_of(next_record == vm->state.rp ? vm->state.ip : next_record->ip);
}

/* A return address is the instruction after the call, which may be outside the call's TRY. */
const Position *position_in_frame(VM *vm, ReturnRecord *next_record) {
    return next_record == vm->state.rp ? position_of(vm->state.ip) : position_of(next_record->ip) - 1;
}

/* What `catch` gets for a built-in error: the message, and the line in the innermost function that the user wrote. */
static Value describe_error(VM *vm) {
    ReturnRecord *record = vm->state.rp;
    while (record > vm->fiber->frames + 1 && code_in_frame(vm, record)->is_builtin) record--;
    Value values[] = {vm->thrown, from_number(position_in_frame(vm, record)->line)};
    const char *keys[] = {"message", "line"};
    Value error = hold(vm, from_map(new_map(vm, 2)));
    for (size_t index = 0; index < 2 && error != FAILED; index++) {
        String *key = intern(vm, ascii_string(vm, keys[index]));
        if (!key || !map_set(vm, as_map(error), from_string(key), values[index])) error = FAILED;
    }
    vm->held_count--;
    return error;
}

static bool catch_error(VM *vm) {
    State *state = &vm->state;
    if (!state->ip || (vm->fiber->is_wasm && vm->thrown_is_message)) return false; /* nothing catches a trap */
    for (ReturnRecord *record = state->rp; record > vm->fiber->frames; record--) {
        const Position *position = position_in_frame(vm, record);
        if (!position->handler) continue;
        state->status = RUNNING;
        Value error = vm->thrown_is_message ? describe_error(vm) : vm->thrown;
        if (error == FAILED) return false;
        vm->hooks->note_catch(vm, error);
        vm->thrown = NIL;
        abandon_frames(vm, record);
        if (vm->fiber->is_wasm) ((Slot *)state->fp)[position->handler_depth].reference = as_object(error);
        else state->fp[position->handler_depth] = error;
        state->ip = first_instruction(code_of(state->ip)) + position->handler;
        return true;
    }
    return false;
}

/* Fuel is paid in other places too, but a snapshot can name only these two in any form of the code. */
static bool is_at_call_or_round(const uint8_t *ip) {
    const Position *charge = position_of(ip) - 1;
    return !charge->position || charge->begins_round;
}

/* A call that has just been begun may be about to go through an entry point, which is passed by if the guards go. */
static bool may_enter_guarded_code(VM *vm) {
    bool goes_on = look_at_guards(vm);
    EntryPoint *entry_point = (EntryPoint *)vm->state.ip;
    if (!vm->is_guarded && entry_point->handler == handlers[HANDLER_ENTRY_POINT]) vm->state.ip = entry_point->ip;
    return goes_on;
}

/* Run the current fiber until it finishes, which is RUNNING, or stops. A status that is set already is dealt with
 * first. */
Status run(VM *vm) {
    State *state = &vm->state;
    for (;;) {
        if (state->status == NEEDS_ROOM) {
            state->status = RUNNING;
            make_room(vm);
        } else if (state->status == IMPORTING) {
            state->status = RUNNING;
            await_module(vm);
        } else if (state->status == INTERRUPTED) {
            state->status = RUNNING;
            if (vm->is_flush_due) vm->hooks->flush_output(vm);
        } else if (state->status == PAUSED && !is_at_call_or_round(state->ip)) {
            state->status = RUNNING;
        } else if (state->status == THROWN) {
            if (!catch_error(vm)) return state->status;
        } else if (state->status != RUNNING || vm->fiber->is_finished) {
            return state->status;
        } else if (UNLIKELY(vm->heap.is_overdrawn) && !vm->fiber->is_wasm) {
            settle_overdraft(vm);
        } else if (!state->ip) {
            start(vm);
        } else if (!vm->is_guarded || !vm->fiber->is_wasm || may_enter_guarded_code(vm)) {
            vm->fiber->may_be_unchecked = vm->is_guarded && vm->fiber->is_wasm;
            vm->fiber->is_in_code = true;
            int64_t fuel = interpret(state->ip, state->fp, state, state->fuel, state->rp, state->linkage);
            vm->fiber->is_in_code = false;
            state->deoptimization = 0; /* an exit that also stopped the run is not counted */
            if (UNLIKELY(vm->fiber->is_call_unmade)) finish_unmade_call(vm);
            if (fuel < 0) continue;
            state->fuel = fuel;
            finish(vm);
        }
    }
}
