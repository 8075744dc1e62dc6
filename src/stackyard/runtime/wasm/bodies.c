/* A module's functions as they run. They belong to no VM, so none of this allocates in a heap or can be collected. */
#include <stdlib.h>

#include "tiering.h"
#include "wasm.h"

bool open_bodies(Bodies *bodies, size_t count) {
    *bodies = (Bodies){.codes = malloc(count * sizeof(Code *)), .stubs = malloc(count * sizeof(Code))};
    bodies->were_wanted = calloc(count, sizeof(bool));
    if (!bodies->codes || !bodies->stubs || !bodies->were_wanted) return false;
    for (size_t index = 0; index < count; index++) {
        bodies->stubs[index] = (Code){
            .compiled = call_slower_code, .start = start_in_interpreter, .frame_bytes = UINT32_MAX, .is_wasm = true};
        bodies->codes[index] = &bodies->stubs[index];
    }
    return bodies->count = count, true;
}

void close_bodies(Bodies *bodies) {
    free(bodies->were_wanted);
    for (size_t index = 0; index < bodies->count; index++)
        if (is_loaded(bodies->codes[index])) free(bodies->codes[index]);
    free(bodies->codes), free(bodies->stubs), free(bodies->sampled_calls);
}

/* Other threads may call it from the moment that it is in the table. */
void add_body(Bodies *bodies, size_t index, Code *code) {
    Details *details = code->details;
    for (const Link *link = details->links; link < details->links + details->link_count; link++)
        *(Code **)(first_instruction(code) + link->position) = link->index == index ? code : bodies->codes[link->index];
    PUBLISH(bodies->codes[index], code);
}

Code *loaded_in_place_of(Linkage *linkage, Code *stub) {
    size_t index = stub - linkage->bodies->stubs;
    Code *loaded = linkage->codes[index];
    if (!is_loaded(loaded)) return NULL;
    Routine *routine = linkage->links[linkage->first_routine + index];
    if (routine) routine->code = loaded;
    return loaded;
}

/* The stacks have no room for a call. If that is because the callee is a stub, whoever held the stub is corrected. */
Value runtime_prepare_call(VM *vm, Code *code, Linkage *callee, Value *frame, size_t more_frames) {
    if (is_loaded(code)) return runtime_make_room(vm, code, frame, more_frames);
    Code *loaded = loaded_in_place_of(callee, code);
    if (!loaded) return vm->fiber->unloaded = (Callee){callee, code - callee->bodies->stubs}, stop(vm, NEEDS_ROOM);
    Code **operand = vm->state.ip ? (Code **)(vm->state.ip + CALLEE_OFFSET) : NULL;
    if (operand && *operand == code) PUBLISH(*operand, loaded);
    return stop(vm, INTERRUPTED);
}

/* Drops the innermost frame, which has not started. */
void return_to_call(VM *vm) {
    State *state = &vm->state;
    ReturnRecord *record = --state->rp;
    state->ip = first_instruction(code_of(record->ip)) + position_of(record->ip)[-1].position;
    state->fp = record->fp, state->linkage = record->linkage;
}

/* Baseline code leaves it to the callee to find that there is no room. The interpreter then makes the call again. */
Value runtime_take_call_back(VM *vm, Code *code) {
    Value *frame = vm->state.fp;
    Linkage *callee = vm->state.linkage;
    return_to_call(vm);
    return runtime_prepare_call(vm, code, callee, frame, 1);
}
