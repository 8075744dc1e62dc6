/* Instances and their functions, and what each of WebAssembly's objects refers to. */
#include "wasm.h"

Linkage *new_linkage(VM *vm, Host *module, Bodies *bodies, size_t memory_count, size_t link_count) {
    hold(vm, from_object(module));
    Linkage *linkage = allocate(vm, KIND_LINKAGE, sizeof *linkage + link_count * sizeof(void *));
    vm->held_count--;
    if (!linkage) return NULL;
    static Memory no_memory;
    *linkage = (Linkage){linkage->header,
                         &no_memory,
                         bodies->codes,
                         &vm->state,
                         .bodies = bodies,
                         .module = module,
                         .memory_count = memory_count,
                         .first_routine = link_count - bodies->count,
                         .link_count = link_count};
    memset(linkage->links, 0, link_count * sizeof(void *));
    return add_referent(vm, linkage, linkage) ? linkage : NULL;
}

/* The linkage must be alive. Most of a large module's functions are never named, and so get no routine. */
void *link_of(VM *vm, Linkage *linkage, size_t at) {
    if (linkage->links[at]) return linkage->links[at];
    size_t index = at - linkage->first_routine;
    DefinedType *type = linkage->links[linkage->type_links[index]];
    String *signature = type->signature;
    Routine *routine = allocate(vm, KIND_ROUTINE, sizeof *routine);
    if (!routine) return NULL;
    size_t parameter_count = count_parameters(signature);
    *routine =
        (Routine){routine->header, type, linkage->codes[index], linkage, signature, index, parameter_count, NULL};
    return linkage->links[at] = routine;
}

bool make_element(VM *vm, Table *table, size_t index) {
    Linkage *owner = pending_in(table, index);
    if (!owner) return true;
    size_t link = table->origins[index].link;
    if (!owner->links[link]) release_reserved(vm, table, ROUTINE_SHARE);
    Routine *routine = link_of(vm, owner, link);
    if (!routine) return false;
    table->items[index] = &routine->header;
    return owner->bodies->were_wanted[routine->index] = true;
}

/* Baseline code may have left for this, which is no reason to compile it again. */
Value runtime_make_element(VM *vm, Table *table, size_t index) {
    code_of(vm->state.ip)->exits = 0;
    return make_element(vm, table, index) ? stop(vm, INTERRUPTED) : FAILED;
}

Value runtime_make_elements(VM *vm, Table *table) {
    for (size_t index = 0; index < table->size; index++)
        if (!make_element(vm, table, index)) return FAILED;
    table->origins = NULL, table->keeper = NULL;
    return stop(vm, INTERRUPTED);
}

/* The referents are held weakly: each instance under its own address, each type under that of its key, and each Python
 * object's Host under that of the object, so that passing it again makes nothing new. */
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
    if (header->kind == KIND_STRUCT || header->kind == KIND_EXCEPTION) {
        Aggregate *aggregate = object;
        DefinedType *type = aggregate->heap_type;
        if (!is_marked(vm, type)) mark_object(vm, type);
        for (size_t index = type->reference_count; index--;)
            mark_reference(vm, *(Object **)((char *)(aggregate + 1) + reference_offsets(type)[index]));
    } else if (header->kind == KIND_ARRAY) {
        TypedArray *array = object;
        mark_object(vm, array->header.heap_type);
        for (size_t index = 0; array->header.heap_type->reference_count && index < array->length; index++)
            mark_reference(vm, ((Object **)array->elements)[index]);
    } else if (header->kind == KIND_DEFINED_TYPE) {
        DefinedType *type = object;
        mark_object(vm, type->signature), mark_object(vm, type->key), mark_object(vm, type->description);
        if (type->depth) mark_object(vm, type->lineage[type->depth - 1]);
    } else if (header->kind == KIND_LINKAGE) {
        Linkage *linkage = object;
        mark_object(vm, linkage->module);
        for (size_t index = 0; index < linkage->link_count; index++) {
            void *link = linkage->links[index];
            mark_object(vm, link && index < linkage->memory_count ? ((LinearMemory *)link)->owner : link);
        }
    } else if (header->kind == KIND_ROUTINE) {
        Routine *routine = object;
        mark_object(vm, routine->heap_type), mark_object(vm, routine->host);
        mark_object(vm, routine->linkage);
    } else if (header->kind == KIND_TABLE) {
        Table *table = object;
        mark_object(vm, table->keeper);
        if (table->room) mark_object(vm, (Object *)table->items - 1);
        for (size_t index = 0; index < table->size; index++) mark_reference(vm, table->items[index]);
    } else if (header->kind == KIND_VARIABLE && header->flags & VARIABLE_HOLDS_REFERENCE) {
        mark_reference(vm, (void *)((Variable *)object)->low);
    }
}

Value runtime_routine(VM *vm, size_t link) {
    Routine *routine = link_of(vm, vm->state.linkage, link);
    return routine ? (uintptr_t)routine : FAILED;
}

Value runtime_call_import(VM *vm, Routine *routine, void *frame, uint8_t *next) {
    if (vm->hooks->call_import(vm, routine, frame, next) == FAILED || !look_at_guards(vm)) return FAILED;
    if (LIKELY(!must_leave_unchecked_code(vm))) return NIL;
    vm->state.ip = next;
    return stop(vm, INTERRUPTED);
}
