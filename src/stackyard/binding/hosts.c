/* The table of Python objects that the guest refers to. */
#include "engine.h"

Host *new_host(Engine *engine, PyObject *object) {
    release_lost_hosts(engine);
    if (engine->first_free_host == NO_SLOT) {
        size_t old_room = engine->host_room, room = LARGER(8, 2 * old_room);
        HostSlot *hosts = PyMem_Realloc(engine->hosts, room * sizeof *hosts);
        if (!hosts) return stop(&engine->vm, REFUSED_MEMORY), NULL;
        for (size_t index = old_room; index < room; index++)
            hosts[index] = (HostSlot){.next = index + 1 < room ? index + 1 : NO_SLOT};
        engine->hosts = hosts;
        engine->host_room = room;
        engine->first_free_host = old_room;
    }
    Host *host = allocate(&engine->vm, KIND_HOST, sizeof *host);
    if (!host) return NULL;
    HostSlot *slot = &engine->hosts[host->index = engine->first_free_host];
    engine->first_free_host = slot->next;
    *slot = (HostSlot){Py_NewRef(object), host, NO_SLOT};
    return host;
}

/* Python makes a new object each time that a method is looked up, and so does an engine for a guest's function. */
typedef struct {
    uintptr_t receiver, function;
} Identity;

static Identity identity_of(PyObject *callable) {
    if (PyMethod_Check(callable))
        return (Identity){(uintptr_t)PyMethod_GET_SELF(callable), (uintptr_t)PyMethod_GET_FUNCTION(callable)};
    if (PyCFunction_Check(callable))
        return (Identity){(uintptr_t)((PyCFunctionObject *)callable)->m_self,
                          (uintptr_t)((PyCFunctionObject *)callable)->m_ml};
    if (Py_IS_TYPE(callable, &FunctionType) || Py_IS_TYPE(callable, &HandleType))
        return (Identity){(uintptr_t)((Function *)callable)->engine, ((Function *)callable)->identity};
    return (Identity){0, (uintptr_t)callable};
}

/* The same one each time, for as long as the guest has it, so that it equals itself. */
Host *host_for_callable(Engine *engine, PyObject *callable) {
    VM *vm = &engine->vm;
    Identity identity = identity_of(callable);
    Value key = ((identity.receiver * GOLDEN_RATIO >> 16) ^ identity.function) & POINTER_MASK;
    Value *found = vm->host_functions ? map_find(vm, vm->host_functions, key) : NULL;
    if (found) {
        Identity known = identity_of(object_of(engine, as_object(*found)));
        if (known.receiver == identity.receiver && known.function == identity.function) return as_object(*found);
    }
    Value host = hold(vm, from_object(new_host(engine, callable)));
    bool is_added = host != FAILED && (vm->host_functions || (vm->host_functions = new_map(vm, 8))) &&
                    map_set(vm, vm->host_functions, key, host);
    vm->held_count--;
    return is_added ? as_object(host) : NULL;
}

static void forget_if_unmarked(VM *vm, Value *value) {
    if (is_object(*value) && !is_marked(vm, as_object(*value))) *value = UNDEFINED;
}

/* The collector may not have the GIL, so the references are dropped later. */
void host_forget_unmarked(VM *vm) {
    Engine *engine = engine_of(vm);
    for (HostSlot *slot = engine->hosts; slot != engine->hosts + engine->host_room; slot++) {
        if (!slot->owner || is_marked(vm, slot->owner)) continue;
        slot->owner = NULL;
        slot->next = engine->first_lost_host;
        engine->first_lost_host = slot - engine->hosts;
    }
    vm->lack.message = UNDEFINED;
    forget_if_unmarked(vm, &engine->caught);
    for (Visit *visit = vm->newest_visit; visit; visit = visit->older)
        if (visit != vm->visit) forget_if_unmarked(vm, &((Call *)visit)->caught);
}

/* Finalizers may call in. Each would otherwise start on the next of them, one inside another. */
void release_lost_hosts(Engine *engine) {
    if (engine->is_releasing_hosts) return;
    engine->is_releasing_hosts = true;
    int64_t last_fuel = engine->last_fuel;
    while (engine->first_lost_host != NO_SLOT) {
        size_t index = engine->first_lost_host;
        HostSlot *slot = &engine->hosts[index];
        PyObject *object = slot->object;
        engine->first_lost_host = slot->next;
        *slot = (HostSlot){.next = engine->first_free_host};
        engine->first_free_host = index;
        let_go(engine, object);
    }
    engine->last_fuel = last_fuel;
    engine->is_releasing_hosts = false;
}
