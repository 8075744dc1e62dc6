/* Opening and closing a VM, and the handles through which the host holds its values. */
#include <stdlib.h>

#include "objects.h"

#define NO_HANDLE UINT32_MAX
#define LEAST_ALLOWANCE (24 * 1024)
#define LARGEST_RESERVE (32 * 1024)

/* A guest can fill the heap with globals. The reserve is released then, so that the host can still run something, if
 * only to drop them, and is held back again once there is room. */
void hold_back_reserve(VM *vm) {
    int64_t whole = vm->whole_memory;
    if (vm->heap.bytes <= (uint64_t)(whole - whole / 4))
        vm->limits.memory = whole - SMALLER(whole / 16, LARGEST_RESERVE);
}

void vm_open(VM *vm, const Hooks *hooks, Limits limits, const uint64_t seed[2]) {
    memset(vm, 0, sizeof *vm);
    vm->hooks = hooks;
    vm->limits = limits;
    vm->whole_memory = limits.memory;
    hold_back_reserve(vm);
    memcpy(vm->seed, seed, sizeof vm->seed);
    vm->heap.allowance = vm->heap.least_allowance = LEAST_ALLOWANCE;
    vm->heap.epoch = 1;
    vm->tiering.slice = SLICE;
    vm->free_handle = NO_HANDLE;
    vm->no_budget = (Budget){.pause_at = UNLIMITED, .deadline = UNLIMITED, .output_left = UNLIMITED};
    vm->budget = &vm->no_budget;
    text_open(&vm->output, vm);
}

void vm_close(VM *vm) {
    while (vm->fibers) close_fiber(vm, vm->fibers);
    if (vm->spare_fiber) free_fiber(vm, vm->spare_fiber);
    text_close(&vm->output);
    free_bytes(vm, vm->handles, vm->handle_room * sizeof(Value));
    free(vm->state.shared_ways);
    vm->state.shared_ways = NULL;
    free_heap(vm);
}

bool make_handle(VM *vm, Value value, size_t *handle) {
    if (vm->free_handle == NO_HANDLE) {
        size_t old_room = vm->handle_room, room = LARGER(8, 2 * old_room);
        hold(vm, value);
        Value *handles = resize_bytes(vm, NULL, 0, room * sizeof(Value));
        vm->held_count--;
        if (!handles) return false;
        if (old_room) memcpy(handles, vm->handles, old_room * sizeof(Value));
        free_bytes(vm, vm->handles, old_room * sizeof(Value));
        vm->handles = handles;
        vm->handle_room = room;
        for (size_t index = old_room; index < room; index++) drop_handle(vm, index);
    }
    *handle = vm->free_handle;
    vm->free_handle = vm->handles[*handle];
    vm->handles[*handle] = value;
    return true;
}

/* Another thread may be collecting. It sees the old value or a small number, and either is harmless. */
void drop_handle(VM *vm, size_t handle) {
    __atomic_store_n(&vm->handles[handle], vm->free_handle, __ATOMIC_RELAXED);
    vm->free_handle = handle;
}
