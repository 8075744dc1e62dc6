/* Instances and their functions, and how the collector follows references that carry no tags. */
#include "wasm.h"

Linkage *new_linkage(VM *vm, Host *module, size_t memory_count, size_t link_count) {
    hold(vm, from_object(module));
    Linkage *linkage = allocate(vm, KIND_LINKAGE, sizeof *linkage + link_count * sizeof(void *));
    vm->held_count--;
    if (!linkage) return NULL;
    *linkage = (Linkage){linkage->header, module, memory_count, link_count};
    memset(linkage->links, 0, link_count * sizeof(void *));
    return linkage;
}

/* The linkage and the signature must be alive. */
Routine *new_routine(VM *vm, Linkage *linkage, String *signature, size_t index) {
    Routine *routine = allocate(vm, KIND_ROUTINE, sizeof *routine + sizeof(Code));
    if (!routine) return NULL;
    size_t parameter_count = (uint8_t *)memchr(signature->characters, ':', signature->length) - signature->characters;
    *routine = (Routine){routine->header, stub_of(routine), signature, index, parameter_count, NULL};
    *routine->code = (Code){.frame_bytes = UINT32_MAX, .links = linkage->links};
    return add_referent(vm, routine, routine) ? routine : NULL;
}

/* The referents are all that a reference can point at, held weakly, each under its own address. A Python object's is
 * also under the address of that object, so that passing it again makes nothing new. */
bool add_referent(VM *vm, const void *key, void *referent) {
    Value value = hold(vm, from_object(referent));
    bool is_added =
        (vm->referents || (vm->referents = new_map(vm, 8))) && map_set(vm, vm->referents, (Value)key, value);
    vm->held_count--;
    return is_added;
}

void *find_referent(VM *vm, const void *key) {
    Value *found = vm->referents && !tag_of((Value)key) ? map_find(vm, vm->referents, (Value)key) : NULL;
    return found ? as_object(*found) : NULL;
}

void trace_wasm(VM *vm, void *object) {
    Object *header = object;
    if (header->kind == KIND_LINKAGE) {
        Linkage *linkage = object;
        mark_object(vm, linkage->module);
        for (size_t index = 0; index < linkage->link_count; index++) {
            void *link = linkage->links[index];
            mark_object(vm, link && index < linkage->memory_count ? ((LinearMemory *)link)->owner : link);
        }
    } else if (header->kind == KIND_ROUTINE) {
        Routine *routine = object;
        mark_object(vm, routine->signature), mark_object(vm, routine->host);
        mark_object(vm, routine->code == stub_of(routine) ? (void *)linkage_of(routine->code) : routine->code);
    } else if (header->kind == KIND_TABLE) {
        Table *table = object;
        if (table->room) mark_object(vm, (Object *)table->items - 1);
        for (size_t index = 0; index < table->size; index++) mark_object(vm, table->items[index]);
    } else if (header->kind == KIND_VARIABLE && header->flags & VARIABLE_HOLDS_REFERENCE) {
        mark_object(vm, (void *)((Variable *)object)->low);
    }
}

/* Compiled code keeps values in registers, so a fiber that is in the middle of its code might refer to anything. Once
 * it has stopped, it refers only to its frames' functions and to whatever its slots look like the addresses of. */
void mark_typed_fiber(VM *vm, Fiber *fiber) {
    mark_object(vm, fiber->routine);
    if (fiber->is_in_code) {
        fiber->wants_collection = true;
        EACH_ENTRY (entry, vm->referents) mark_object(vm, as_object(entry[1]));
        return;
    }
    uint8_t *ip = fiber == vm->fiber ? vm->state.ip : fiber->ip;
    if (ip) {
        mark_object(vm, code_of(ip));
        for (ReturnRecord *record = fiber->frames + 1; record < (fiber == vm->fiber ? vm->state.rp : fiber->rp);
             record++)
            mark_object(vm, code_of(record->ip));
    }
    if (fiber == vm->spare_fiber) return;
    for (Slot *slot = (Slot *)fiber->stack; slot < (Slot *)((char *)fiber->stack + fiber->stack_bytes); slot++)
        if (slot->bits) mark_object(vm, find_referent(vm, slot->reference));
}

Value runtime_call_import(VM *vm, Routine *routine, void *frame, uint8_t *next) {
    return vm->hooks->call_import(vm, routine, frame, next);
}
