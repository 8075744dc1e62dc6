/* Running each module's body once, when several fibers may want it. */
#include "objects.h"

/* It has no body yet. The name must be alive. */
Module *new_module(VM *vm, String *name) {
    Module *module = allocate(vm, KIND_MODULE, sizeof *module);
    if (!module) return NULL;
    *module = (Module){.header = module->header, .name = name, .body = NIL};
    hold(vm, from_object(module));
    module->globals = new_map(vm, 8);
    vm->held_count--;
    return module->globals ? module : NULL;
}

void set_module_body(Module *module, Value closure) {
    module->body = closure;
    ((Closure *)as_object(closure))->code->details->body_of = module;
}

Value runtime_load_module(VM *vm, String *path) { return vm->hooks->import(vm, path); }

/* Unless the answer is plain, this stops as IMPORTING, and runs again once `await_module` lets it go on. So a body is
 * always called by the interpreter. */
Value runtime_module_body(VM *vm, Value value) {
    Module *module = as_object(value);
    Fiber *fiber = vm->fiber;
    if (module->progress == MODULE_FINISHED || (module->progress == MODULE_STARTED && module->loader == fiber))
        return fiber->wanted_module = NULL, fiber->may_import = false, BUILTIN__NOTHING;
    if (!fiber->may_import) return fiber->wanted_module = module, stop(vm, IMPORTING);
    fiber->wanted_module = NULL, fiber->may_import = false;
    if (module->progress == MODULE_STARTED) return BUILTIN__NOTHING;
    /* Only unwinding the body's frame undoes the start, so the call that follows must not be refused. */
    Value *frame = vm->state.fp + position_of(vm->state.ip)->depth;
    Code *code = ((Closure *)as_object(module->body))->code;
    if (!has_room(vm, code, frame, 1)) return runtime_make_room(vm, code, frame, 1);
    module->progress = MODULE_STARTED;
    module->loader = fiber;
    module->slot = frame - fiber->stack;
    return module->body;
}

/* The fiber that is in the module's body, if any. A callee stays in its slot until its result takes that. */
Fiber *loader_of(VM *vm, Module *module) {
    if (!module || module->progress != MODULE_STARTED) return NULL;
    for (Fiber *fiber = vm->fibers; fiber; fiber = fiber->next)
        if (fiber == module->loader && !fiber->is_wasm && module->slot < fiber->stack_bytes / sizeof(Value) &&
            fiber->stack[module->slot] == module->body)
            return fiber;
    module->progress = MODULE_FINISHED;
    return NULL;
}

/* Make a new fiber the loader of the modules whose bodies are among its frames. */
void claim_modules(Fiber *fiber) {
    for (ptrdiff_t level = 1; level <= fiber->rp - fiber->frames; level++) {
        ReturnRecord frame = frame_of(fiber, level);
        Module *module = code_of(frame.ip)->details->body_of;
        if (module) module->progress = MODULE_STARTED, module->loader = fiber, module->slot = frame.fp - fiber->stack;
    }
}

/* Whether the loader is waiting for the current fiber, perhaps by way of other modules. */
static bool is_cycle(VM *vm, Fiber *loader) {
    for (size_t left = vm->modules->count; loader && left; left--, loader = loader_of(vm, loader->wanted_module))
        if (is_within(vm->fiber, loader)) return true;
    return false;
}

/* In a cycle, or if the host has no way to wait, a module is used as far as it has got. */
void await_module(VM *vm) {
    Fiber *fiber = vm->fiber, *loader = loader_of(vm, fiber->wanted_module);
    fiber->may_import = !loader || is_cycle(vm, loader) || !vm->hooks->wait_for_fiber(vm, loader);
}
