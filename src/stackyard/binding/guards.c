/* Giving up guard pages. A module that has done so stays checked, in every VM that shares its code. */
#include "engine.h"
#include "tiering.h"

/* Other threads may be in its machine code, which is kept. Each looks at the guards for itself. */
void make_checked(Bodies *bodies) {
    if (!bodies->is_guarded) return;
    bodies->is_guarded = false;
    for (EntryPoint *each = bodies->home.entry_points; each; each = each->next) disable_entry_point(each);
    for (size_t index = 0; index < bodies->count; index++) {
        Code *code = bodies->codes[index];
        if (!is_loaded(code)) continue;
        use_interpreter(code, (uint8_t *)PyBytes_AS_STRING(PyTuple_GET_ITEM(code->details->image, IMAGE_CODE)));
        code->details->profile = (Profile){0};
    }
}

bool warn_of_checks(Engine *engine, const char *reason) {
    PyObject *result = ASK(engine, "warn_of_checks", "s", reason);
    if (!result) return host_failed(engine), false;
    return Py_DECREF(result), true;
}

bool host_drop_guards(VM *vm, const char *reason) {
    Engine *engine = take_gil(vm);
    vm->is_guarded = false;
    if (vm->referents)
        EACH_ENTRY (entry, vm->referents)
            if (is_kind(entry[1], KIND_LINKAGE)) make_checked(((Linkage *)as_object(entry[1]))->bodies);
    return warn_of_checks(engine, reason);
}
