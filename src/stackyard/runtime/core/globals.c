/* Globals. Code holds the address of each global that it names, so only a missing one is looked up. */
#include "objects.h"
#include "tiering.h"

Global *global_named(VM *vm, Map **table, String *name) {
    Value found = table_get(vm, *table, name);
    if (found != UNDEFINED) return as_object(found);
    hold(vm, from_string(name));
    Global *global = allocate(vm, KIND_GLOBAL, sizeof *global);
    vm->held_count--;
    if (!global) return NULL;
    *global = (Global){.header = global->header, .value = UNDEFINED, .name = name};
    return table_set(vm, table, name, from_object(global)) ? global : NULL;
}

/* Built-ins are bound when first used, which is why a new VM costs so little. */
Value runtime_get_global(VM *vm, Global *global) {
    Value value = find_builtin(vm, global->name, UNDEFINED);
    if (value == UNDEFINED) return vm->hooks->explain_missing_global(vm, global->name, "");
    if (value == FAILED) return FAILED;
    bool is_shared = vm->has_lox && vm->has_minilang && !code_of(vm->state.ip)->is_builtin;
    if (is_shared && has_copy_for_lox(global->name)) return value;
    forget_slow_path(vm);
    return global->value = value;
}

/* The two languages share their globals. So once a VM has both, a built-in that each has a copy of stays unbound. */
void note_language(VM *vm, bool is_lox) {
    bool is_second = vm->has_lox != vm->has_minilang && vm->has_lox != is_lox;
    vm->has_lox |= is_lox, vm->has_minilang |= !is_lox;
    if (!is_second || !vm->globals) return;
    EACH_ENTRY (entry, vm->globals) {
        Global *global = as_object(entry[1]);
        if (!global->is_declared && has_copy_for_lox(global->name)) global->value = UNDEFINED;
    }
}

Value runtime_refuse_assignment(VM *vm, Global *global) {
    if (global->is_declared) return fail(vm, "cannot assign to '%S', which was declared with let", global->name);
    return vm->hooks->explain_missing_global(vm, global->name, "; declare it with var");
}
