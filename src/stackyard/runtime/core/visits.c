/* Several calls from the host can be in a VM at once. One is current, and has its registers in the VM's own fields. */
#include "vm.h"

static void park(VM *vm) {
    Visit *visit = vm->visit;
    visit->fiber = vm->fiber;
    visit->held_count = vm->held_count;
    visit->status = vm->state.status;
    visit->thrown = vm->thrown, visit->thrown_is_message = vm->thrown_is_message;
    visit->native_floor = vm->state.native_floor;
    vm->interrupted_visits += !visit->is_at_rest;
}

static void unpark(VM *vm, Visit *visit) {
    vm->interrupted_visits -= !visit->is_at_rest;
    vm->visit = visit;
    vm->visit_changes++;
    if (vm->fiber != visit->fiber) switch_fiber(vm, visit->fiber);
    vm->held = visit->held, vm->held_count = visit->held_count;
    vm->state.status = visit->status;
    vm->thrown = visit->thrown, vm->thrown_is_message = visit->thrown_is_message;
    vm->state.native_floor = visit->native_floor;
}

void switch_visit(VM *vm, Visit *visit) {
    park(vm);
    unpark(vm, visit);
}

/* It starts on the fiber of its outer visit, if it has one, and so with that budget and that share of the C stack. */
void begin_further_visit(VM *vm, Visit *visit, Visit *outer) {
    park(vm);
    visit->outer = outer;
    visit->newer = NULL, visit->older = vm->newest_visit;
    vm->newest_visit = visit->older->newer = visit;
    visit->fiber = outer ? outer->fiber : NULL;
    visit->native_floor = outer ? outer->native_floor : NULL;
    visit->held_count = 0, visit->status = RUNNING, visit->thrown = NIL, visit->thrown_is_message = false;
    visit->is_at_rest = true;
    unpark(vm, visit);
    visit->is_at_rest = false;
}

/* Any of the others will do as the current one, since each makes itself so before it goes on. */
void end_visit_among_others(VM *vm) {
    Visit *visit = vm->visit;
    if (visit->older) visit->older->newer = visit->newer;
    *(visit->newer ? &visit->newer->older : &vm->newest_visit) = visit->older;
    unpark(vm, visit->older ? visit->older : visit->newer);
}
