/* Python's hold on an instance or on one of its parts, and the steps that stackyard.wasm builds instances from.
 *
 * Nothing here checks what the module's validation or stackyard.wasm has checked already. _runtime.pyi describes it.
 */
#include "engine.h"

static void *target_of(Function *self) { return as_object(self->identity); }
static unsigned kind_of(Function *self) { return ((Object *)target_of(self))->kind; }
static Pages *pages_of(Function *self) { return (Pages *)object_of(self->engine, target_of(self)); }

Routine *as_routine(Engine *engine, PyObject *object) {
    Function *self = (Function *)object;
    return Py_IS_TYPE(object, &HandleType) && self->engine == engine ? target_of(self) : NULL;
}

static PyTypeObject *type_of_handle(const Object *object) {
    switch (object->kind) {
    case KIND_LINKAGE: return &InstanceHandleType;
    case KIND_HOST: return &MemoryHandleType;
    case KIND_TABLE: return &TableHandleType;
    case KIND_VARIABLE: return &VariableHandleType;
    case KIND_DEFINED_TYPE: return &TypeHandleType;
    case KIND_ROUTINE: return &HandleType;
    default: return &FunctionType;
    }
}

PyObject *new_handle(Engine *engine, void *object) {
    return object ? new_holder(engine, from_object(object), type_of_handle(object)) : NULL;
}

/* Parses the arguments and enters the engine. */
#define ENTER_WITH(engine, ...)                                                                                        \
    if (!PyArg_ParseTuple(arguments, __VA_ARGS__) || !enter_engine(engine)) return NULL

static PyObject *none_if(Engine *engine, bool has_succeeded) {
    return result_or_raise(engine, has_succeeded ? Py_NewRef(Py_None) : NULL);
}

Linkage *new_instance_of(Engine *engine, PyObject *translation, BodiesObject *bodies, size_t memory_count,
                         size_t link_count, PyObject *type_links) {
    if (!engine->vm.is_guarded) make_checked(&bodies->bodies);
    Host *host = new_host(engine, translation);
    Linkage *linkage = host ? new_linkage(&engine->vm, host, &bodies->bodies, memory_count, link_count) : NULL;
    if (linkage) linkage->type_links = (uint32_t *)PyBytes_AS_STRING(type_links); /* the module keeps both */
    return linkage;
}

static PyObject *make_instance(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *translation, *type_links;
    BodiesObject *bodies;
    Py_ssize_t memory_count, link_count;
    ENTER_WITH(engine, "O!OO!nnS", &EngineType, &engine, &translation, &BodiesType, &bodies, &memory_count, &link_count,
               &type_links);
    Linkage *linkage = new_instance_of(engine, translation, bodies, memory_count, link_count, type_links);
    return result_or_raise(engine, new_handle(engine, linkage));
}

static PyObject *make_memory(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    unsigned long long most, usable;
    ENTER_WITH(engine, "O!KK", &EngineType, &engine, &most, &usable);
    return result_or_raise(engine, new_handle(engine, new_memory(engine, most, usable)));
}

static PyObject *make_table(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    unsigned long long maximum;
    ENTER_WITH(engine, "O!K", &EngineType, &engine, &maximum);
    return result_or_raise(engine, new_handle(engine, new_table(&engine->vm, maximum)));
}

static PyObject *make_variable(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    int holds_reference;
    ENTER_WITH(engine, "O!p", &EngineType, &engine, &holds_reference);
    return result_or_raise(engine, new_handle(engine, new_variable(&engine->vm, holds_reference)));
}

/* A function's type is described by its signature, and any other by a Python object. */
static DefinedType *described_type(Engine *engine, DefinedType *parent, Py_ssize_t size, PyObject *offsets,
                                   PyObject *description) {
    VM *vm = &engine->vm;
    size_t reference_count = PyBytes_GET_SIZE(offsets) / sizeof(uint32_t);
    DefinedType *type = new_defined_type(vm, parent, size, PyBytes_AS_STRING(offsets), reference_count);
    if (!type) return NULL;
    hold(vm, from_object(type));
    bool is_described = PyUnicode_Check(description) ? !!(type->signature = string_from_python(engine, description))
                                                     : !!(type->description = (Object *)new_host(engine, description));
    vm->held_count--;
    return is_described ? type : NULL;
}

static PyObject *make_tag(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    Py_ssize_t size;
    PyObject *offsets, *description;
    ENTER_WITH(engine, "O!nSO", &EngineType, &engine, &size, &offsets, &description);
    return result_or_raise(engine, new_handle(engine, described_type(engine, NULL, size, offsets, description)));
}

PyMethodDef wasm_functions[] = {
    {"make_instance", make_instance, METH_VARARGS, NULL}, {"make_memory", make_memory, METH_VARARGS, NULL},
    {"make_table", make_table, METH_VARARGS, NULL},       {"make_variable", make_variable, METH_VARARGS, NULL},
    {"make_tag", make_tag, METH_VARARGS, NULL},           {"make_instances", make_instances, METH_VARARGS, NULL},
    {"copy_parts", copy_parts, METH_VARARGS, NULL},       {0},
};

/* ---- Instances */

static void *as_link(Engine *engine, PyObject *object) {
    VM *vm = &engine->vm;
    if (!PyBytes_Check(object))
        return kind_of((Function *)object) == KIND_HOST ? &pages_of((Function *)object)->memory
                                                        : target_of((Function *)object);
    Segment *segment = allocate(vm, KIND_BUFFER, sizeof *segment + PyBytes_GET_SIZE(object));
    if (segment) {
        segment->size = PyBytes_GET_SIZE(object);
        memcpy(segment->content, PyBytes_AS_STRING(object), segment->size);
    }
    return segment;
}

static bool set_first_memory(Engine *engine, Linkage *linkage, LinearMemory *memory) {
    linkage->memory = &memory->header;
    if (memory->guard || !linkage->bodies->is_guarded) return true;
    make_checked(linkage->bodies);
    return warn_of_checks(engine, "there is too little address space");
}

bool set_part(Engine *engine, Linkage *linkage, size_t at, PyObject *object, size_t count) {
    void *link = as_link(engine, object);
    bool is_first_memory = !at && linkage->memory_count;
    while (count--) linkage->links[at++] = link;
    return link && (!is_first_memory || set_first_memory(engine, linkage, link));
}

static PyObject *set_link(Function *self, PyObject *arguments) {
    Py_ssize_t at, count = 1;
    PyObject *object;
    ENTER_WITH(self->engine, "nO|n", &at, &object, &count);
    return none_if(self->engine, set_part(self->engine, target_of(self), at, object, count));
}

/* A tag's key is None. */
bool set_type(Engine *engine, void **link, PyObject *key_text, DefinedType *parent, size_t size, PyObject *offsets,
              PyObject *description) {
    VM *vm = &engine->vm;
    if (key_text == Py_None) return (*link = described_type(engine, parent, size, offsets, description));
    String *key = intern(vm, string_from_python(engine, key_text));
    if (!key || (*link = find_referent(vm, key))) return key;
    hold(vm, from_string(key));
    DefinedType *type = *link = described_type(engine, parent, size, offsets, description);
    vm->held_count--;
    if (type) type->key = key;
    return type && add_referent(vm, key, type);
}

static PyObject *define_type(Function *self, PyObject *arguments) {
    Py_ssize_t at, parent_at, size;
    PyObject *key, *offsets, *description;
    ENTER_WITH(self->engine, "nUnnSO", &at, &key, &parent_at, &size, &offsets, &description);
    void **links = ((Linkage *)target_of(self))->links;
    DefinedType *parent = parent_at < 0 ? NULL : links[parent_at];
    return none_if(self->engine, set_type(self->engine, links + at, key, parent, size, offsets, description));
}

bool set_import(Engine *engine, Linkage *linkage, size_t at, PyObject *function, bool wants_caller) {
    Routine *routine = link_of(&engine->vm, linkage, at);
    if (routine && wants_caller) routine->header.flags = ROUTINE_WANTS_CALLER;
    return routine && (routine->host = (Object *)new_host(engine, function));
}

static PyObject *define(Function *self, PyObject *arguments) {
    Py_ssize_t at;
    PyObject *function;
    int wants_caller;
    ENTER_WITH(self->engine, "nOp", &at, &function, &wants_caller);
    return none_if(self->engine, set_import(self->engine, target_of(self), at, function, wants_caller));
}

static PyObject *get_link(Function *self, PyObject *arguments) {
    size_t at;
    ENTER_WITH(self->engine, "n", &at);
    Linkage *linkage = target_of(self);
    void *link = link_of(&self->engine->vm, linkage, at);
    return result_or_raise(self->engine,
                           new_handle(self->engine, at < linkage->memory_count ? ((LinearMemory *)link)->owner : link));
}

static PyObject *spend(Function *self, PyObject *arguments) {
    VM *vm = &self->engine->vm;
    Py_ssize_t fuel, output;
    ENTER_WITH(self->engine, "nn", &fuel, &output);
    bool is_allowed = !vm->fiber || (pay(vm, fuel) && check_clock(vm, true));
    take_gil(vm);
    if (is_allowed && vm->fiber && (vm->budget->output_left -= output) < 0) is_allowed = !stop(vm, OUT_OF_OUTPUT);
    return none_if(self->engine, is_allowed);
}

static PyObject *blocked_since(Function *self, PyObject *arguments) {
    long long time;
    ENTER_WITH(self->engine, "L", &time);
    Fiber *fiber = self->engine->vm.fiber;
    if (!fiber || !fiber->can_wait) return none_if(self->engine, true);
    if (!fiber->blocked_since) fiber->blocked_since = time;
    return leave_engine(self->engine, PyLong_FromLongLong(fiber->blocked_since));
}

/* ---- Their parts */

static PyObject *description_of(Function *self) {
    Table *table = target_of(self);
    Routine *routine = target_of(self);
    if (is_i31(target_of(self))) return Py_BuildValue("Oi", Py_None, 0);
    unsigned kind = kind_of(self);
    if (kind == KIND_DEFINED_TYPE || kind == KIND_STRUCT || kind == KIND_ARRAY || kind == KIND_EXCEPTION) {
        DefinedType *type = kind == KIND_DEFINED_TYPE ? target_of(self) : ((Aggregate *)target_of(self))->heap_type;
        return Py_BuildValue("Oi", object_of(self->engine, (Host *)type->description), 0);
    }
    if (kind_of(self) == KIND_TABLE) return Py_BuildValue("KK", table->size, table->maximum);
    if (kind_of(self) == KIND_HOST) return Py_BuildValue("OK", pages_of(self), pages_of(self)->memory.most_pages);
    if (kind == KIND_LINKAGE)
        return Py_BuildValue("Oi", object_of(self->engine, ((Linkage *)target_of(self))->module), 0);
    return Py_BuildValue("OI", object_of(self->engine, routine->linkage->module), routine->index);
}

static PyObject *describe(Function *self, PyObject *arguments) {
    ENTER_WITH(self->engine, "");
    return leave_engine(self->engine, OUTSIDE(self->engine, description_of(self)));
}

static PyObject *flag(Function *self, PyObject *arguments) {
    int flags;
    ENTER_WITH(self->engine, "i", &flags);
    return leave_engine(self->engine, PyLong_FromLong(((Object *)target_of(self))->flags |= flags));
}

static PyObject *new_exception(Function *self, PyObject *arguments) {
    ENTER_WITH(self->engine, "");
    DefinedType *tag = target_of(self);
    Aggregate *exception = allocate(&self->engine->vm, KIND_EXCEPTION, sizeof *exception + tag->size);
    if (!exception) return result_or_raise(self->engine, NULL);
    exception->heap_type = tag;
    memset(exception + 1, 0, tag->size);
    return result_or_raise(self->engine, decode_slot(self->engine, &(Slot){.reference = &exception->header}, 'x'));
}

static PyObject *get_tag(Function *self, PyObject *arguments) {
    ENTER_WITH(self->engine, "");
    return result_or_raise(self->engine, new_handle(self->engine, ((Aggregate *)target_of(self))->heap_type));
}

static void *place_of(Function *self, size_t index) {
    void *target = target_of(self);
    if (kind_of(self) == KIND_EXCEPTION) return (char *)target + sizeof(Aggregate) + index;
    return kind_of(self) == KIND_TABLE ? (void *)&((Table *)target)->items[index] : &((Variable *)target)->low;
}

static PyObject *get(Function *self, PyObject *arguments) {
    int type;
    Py_ssize_t index = 0;
    ENTER_WITH(self->engine, "C|n", &type, &index);
    bool is_there = kind_of(self) != KIND_TABLE || make_element(&self->engine->vm, target_of(self), index);
    return result_or_raise(self->engine, is_there ? decode_slot(self->engine, place_of(self, index), type) : NULL);
}

static PyObject *set(Function *self, PyObject *arguments) {
    int type;
    PyObject *value;
    Py_ssize_t index = 0;
    Slot slot;
    ENTER_WITH(self->engine, "CO|n", &type, &value, &index);
    bool is_encoded = encode_slot(self->engine, value, type, &slot, "value", NULL, 0);
    if (is_encoded) memcpy(place_of(self, index), &slot, type == 'v' ? sizeof slot : sizeof slot.bits);
    return none_if(self->engine, is_encoded);
}

static PyObject *set_functions(Function *self, PyObject *arguments) {
    Py_ssize_t start;
    Function *instance;
    PyObject *items;
    ENTER_WITH(self->engine, "nO!O!", &start, &InstanceHandleType, &instance, &PyTuple_Type, &items);
    Linkage *linkage = target_of(instance);
    for (Py_ssize_t index = 0; index < PyTuple_GET_SIZE(items); index++) {
        PyObject *item = PyTuple_GET_ITEM(items, index);
        if (!PyLong_CheckExact(item)) continue;
        Object *routine = link_of(&self->engine->vm, linkage, linkage->first_routine + PyLong_AsSize_t(item));
        if (!routine) return none_if(self->engine, false);
        ((Table *)target_of(self))->items[start + index] = routine;
    }
    return none_if(self->engine, true);
}

/* Growth that the limit had room for was refused by the system. */
static Value explain_refusal(VM *vm, Value old, size_t bytes) {
    return old != GROWTH_REFUSED ? old : stop(vm, can_afford(vm, bytes) ? REFUSED_MEMORY : OUT_OF_MEMORY);
}

static PyObject *grow(Function *self, PyObject *arguments) {
    Engine *engine = self->engine;
    VM *vm = &engine->vm;
    Py_ssize_t count;
    int type = 'e';
    PyObject *value = Py_None;
    Slot filler;
    ENTER_WITH(engine, "n|CO", &count, &type, &value);
    Value old = FAILED;
    if (kind_of(self) == KIND_HOST) {
        LinearMemory *memory = &pages_of(self)->memory;
        if ((old = grow_memory(vm, memory, count)) == GROWTH_REFUSED)
            old = collect(vm) ? explain_refusal(vm, grow_memory(vm, memory, count), count * WASM_PAGE) : FAILED;
    } else if (encode_slot(engine, value, type, &filler, "value", NULL, 0)) {
        size_t size = ((Table *)target_of(self))->size + count, most_room = 2 * size;
        hold(vm, from_reference(filler.reference));
        old = size > LARGEST_TABLE ? stop(vm, OUT_OF_MEMORY) : grow_table(vm, target_of(self), filler.reference, count);
        old = explain_refusal(vm, old, most_room * sizeof(Object *));
        vm->held_count--;
    }
    return result_or_raise(engine, old == FAILED ? NULL : PyLong_FromSize_t(old));
}

static PyObject *represent(Function *self) {
    if (!self->engine->services) return PyUnicode_FromString("<WebAssembly function>"); /* its VM is closed */
    return ask_about_wasm(self->engine, "represent", PyTuple_Pack(1, self));
}

static PyObject *get_engine(Function *self, void *closure UNUSED) { return Py_NewRef(self->engine); }

#define METHOD(name, function) {name, (PyCFunction)function, METH_VARARGS, NULL}

PyMethodDef reference_methods[] = {
    METHOD("_describe", describe), METHOD("_tag", get_tag), METHOD("_get", get), METHOD("_set", set), {0}};

PyGetSetDef handle_attributes[] = {{"_engine", (getter)get_engine, NULL, NULL, NULL}, {0}};

PyTypeObject HandleType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "stackyard._runtime.Handle",
    .tp_doc = "A WebAssembly function. It keeps its VM alive, and each call gets that VM's limits.",
    .tp_base = &FunctionType,
    .tp_repr = (reprfunc)represent,
    .tp_methods = (PyMethodDef[]){METHOD("_describe", describe), METHOD("_flag", flag), {0}},
};

#define HANDLE_TYPE(Name, ...)                                                                                         \
    PyTypeObject Name##Type = {PyVarObject_HEAD_INIT(NULL, 0).tp_name = "stackyard._runtime." #Name,                   \
                               .tp_flags = Py_TPFLAGS_DEFAULT, .tp_base = &FunctionType,                               \
                               .tp_methods = (PyMethodDef[]){__VA_ARGS__, {0}}}

HANDLE_TYPE(InstanceHandle, METHOD("_describe", describe), METHOD("_flag", flag), METHOD("_link", set_link),
            METHOD("_define_type", define_type), METHOD("_define", define), METHOD("_part", get_link),
            METHOD("_spend", spend), METHOD("_blocked_since", blocked_since));
HANDLE_TYPE(MemoryHandle, METHOD("_describe", describe), METHOD("_grow", grow));
HANDLE_TYPE(TableHandle, METHOD("_describe", describe), METHOD("_grow", grow), METHOD("_get", get), METHOD("_set", set),
            METHOD("_set_functions", set_functions));
HANDLE_TYPE(VariableHandle, METHOD("_get", get), METHOD("_set", set));
HANDLE_TYPE(TypeHandle, METHOD("_describe", describe), METHOD("_new_exception", new_exception));
