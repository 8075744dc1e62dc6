/* The table of Python objects that the guest refers to. */
#include "engine.h"

Host *new_host(Engine *engine, PyObject *object) {
    release_lost_hosts(engine);
    if (engine->first_free_host == NO_SLOT) {
        size_t old_room = engine->host_room, room = LARGER(8, 2 * old_room);
        HostSlot *hosts = PyMem_Realloc(engine->hosts, room * sizeof *hosts);
        if (!hosts) return stop(&engine->vm, OUT_OF_MEMORY), NULL;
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

/* The collector may not have the GIL, so the references are dropped later. */
void host_forget_unmarked(VM *vm) {
    Engine *engine = engine_of(vm);
    for (HostSlot *slot = engine->hosts; slot != engine->hosts + engine->host_room; slot++) {
        if (!slot->owner || is_marked(vm, slot->owner)) continue;
        slot->owner = NULL;
        slot->next = engine->first_lost_host;
        engine->first_lost_host = slot - engine->hosts;
    }
    if (is_object(engine->caught) && !is_marked(vm, as_object(engine->caught))) engine->caught = UNDEFINED;
}

void release_lost_hosts(Engine *engine) {
    while (engine->first_lost_host != NO_SLOT) {
        size_t index = engine->first_lost_host;
        HostSlot *slot = &engine->hosts[index];
        engine->first_lost_host = slot->next;
        slot->next = engine->first_free_host;
        engine->first_free_host = index;
        Py_CLEAR(slot->object);
    }
}
