/* Makes all the instances of a template in one step. store/wasm/template.py says what a template has.
 *
 * Whatever is made goes straight into an instance's links, and the instances are held, so a collection loses nothing.
 */
#include "gates.h"

#define NO_INSTANCE UINT32_MAX

typedef struct {
    uint32_t instance, link;
} Place;

typedef struct {
    Place to, from;
} Share;

typedef struct {
    Engine *engine;
    PyObject *handles; /* a list, of the instances */
} Group;

#define EACH_ROW(Type, row, bytes)                                                                                     \
    for (const Type *row = (Type *)PyBytes_AS_STRING(bytes), *end = row + PyBytes_GET_SIZE(bytes) / sizeof(Type);      \
         row < end; row++)

static void *target_at(PyObject *handles, size_t index) {
    return as_object(((Function *)PyList_GET_ITEM(handles, index))->identity);
}

static Linkage *instance_at(Group group, Place place) { return target_at(group.handles, place.instance); }
static void **link_at(Group group, Place place) { return instance_at(group, place)->links + place.link; }
static Place place_in(PyObject *bytes) { return *(Place *)PyBytes_AS_STRING(bytes); }
static size_t size_in(PyObject *row, size_t index) { return PyLong_AsSize_t(PyTuple_GET_ITEM(row, index)); }

/* ---- Each of these makes one part, from its row and from what this copy has been given for it */

static bool add_instance(Group group, PyObject *row, PyObject *bodies) {
    Linkage *linkage = new_instance_of(group.engine, PyTuple_GET_ITEM(row, 0), (BodiesObject *)bodies, size_in(row, 1),
                                       size_in(row, 2), PyTuple_GET_ITEM(row, 3));
    if (linkage && PyTuple_GET_ITEM(row, 4) == Py_True) linkage->gate = linkage->own_gate;
    PyObject *handle = new_handle(group.engine, linkage);
    bool is_added = handle && !PyList_Append(group.handles, handle);
    Py_XDECREF(handle);
    return is_added;
}

static bool add_type(Group group, PyObject *row, PyObject *given UNUSED) {
    PyObject *parent = PyTuple_GET_ITEM(row, 2);
    return set_type(group.engine, link_at(group, place_in(PyTuple_GET_ITEM(row, 0))), PyTuple_GET_ITEM(row, 1),
                    parent == Py_None ? NULL : *link_at(group, place_in(parent)), size_in(row, 3),
                    PyTuple_GET_ITEM(row, 4), PyTuple_GET_ITEM(row, 5));
}

static bool add_import(Group group, PyObject *row, PyObject *function) {
    Place place = place_in(row);
    return set_import(group.engine, instance_at(group, place), place.link, PyTuple_GET_ITEM(function, 0),
                      PyTuple_GET_ITEM(function, 1) == Py_True);
}

static bool add_memory(Group group, PyObject *row, PyObject *memory) {
    Place place = place_in(row);
    return set_part(group.engine, instance_at(group, place), place.link, memory, 1);
}

static bool add_segments(Group group, PyObject *row, PyObject *given UNUSED) {
    Place place = place_in(PyTuple_GET_ITEM(row, 0));
    return set_part(group.engine, instance_at(group, place), place.link, PyTuple_GET_ITEM(row, 1), size_in(row, 2));
}

static bool add_table(Group group, PyObject *row, PyObject *given UNUSED) {
    VM *vm = &group.engine->vm;
    PyObject *items = PyTuple_GET_ITEM(row, 2);
    Table *table = *link_at(group, place_in(PyTuple_GET_ITEM(row, 0))) = new_table(vm, size_in(row, 1));
    Value old = table ? grow_table(vm, table, NULL, PyBytes_GET_SIZE(items) / sizeof(Place)) : FAILED;
    if (old == GROWTH_REFUSED) return stop(vm, OUT_OF_MEMORY), false;
    if (old == FAILED) return false;
    Object **item = table->items;
    EACH_ROW(Place, place, items) {
        if (place->instance != NO_INSTANCE && !(*item = link_of(vm, instance_at(group, *place), place->link)))
            return false;
        item++;
    }
    return true;
}

static bool add_each(Group group, bool (*add)(Group, PyObject *, PyObject *), PyObject *rows, PyObject *given) {
    for (Py_ssize_t index = 0; index < PyList_GET_SIZE(rows); index++)
        if (!add(group, PyList_GET_ITEM(rows, index), given ? PyList_GET_ITEM(given, index) : NULL)) return false;
    return true;
}

/* ---- These have thousands of rows */

/* With no values, they hold null references. */
static bool add_variables(Group group, PyObject *places, const char *values) {
    EACH_ROW(Place, place, places) {
        Variable *variable = *link_at(group, *place) = new_variable(&group.engine->vm, !values);
        if (!variable) return false;
        if (values) memcpy(&variable->low, values, sizeof(Slot)), values += sizeof(Slot);
    }
    return true;
}

static bool add_shares(Group group, PyObject *shares) {
    EACH_ROW(Share, share, shares) {
        Linkage *linkage = instance_at(group, share->to);
        void *part = link_of(&group.engine->vm, instance_at(group, share->from), share->from.link);
        if (!(linkage->links[share->to.link] = part)) return false;
        if (share->to.link >= linkage->first_routine) share_gate(linkage, part);
    }
    return true;
}

PyObject *make_instances(PyObject *module UNUSED, PyObject *arguments) {
    Engine *engine;
    PyObject *instances, *types, *shared_types, *imports, *memories, *numbers, *references, *segments, *tables, *shares;
    PyObject *bodies, *functions, *own_memories, *values;
    if (!PyArg_ParseTuple(arguments, "O!(OOSOOSSOOS)OOOS", &EngineType, &engine, &instances, &types, &shared_types,
                          &imports, &memories, &numbers, &references, &segments, &tables, &shares, &bodies, &functions,
                          &own_memories, &values) ||
        !enter_engine(engine))
        return NULL;
    /* A VM's first instances are nearly all that it has, and a collection would take longer than making them. */
    Heap *heap = &engine->vm.heap;
    bool are_first = !engine->vm.referents;
    if (are_first) heap->allowance = SIZE_MAX;
    Group group = {engine, OUTSIDE(engine, PyList_New(0))};
    bool is_made = group.handles && add_each(group, add_instance, instances, bodies) &&
                   add_each(group, add_type, types, NULL) && add_shares(group, shared_types) &&
                   add_each(group, add_import, imports, functions) &&
                   add_each(group, add_memory, memories, own_memories) &&
                   add_variables(group, numbers, PyBytes_AS_STRING(values)) && add_variables(group, references, NULL) &&
                   add_each(group, add_segments, segments, NULL) && add_each(group, add_table, tables, NULL) &&
                   add_shares(group, shares);
    if (are_first) count_as_collected(heap, heap->bytes);
    if (!is_made) let_go(engine, group.handles);
    return result_or_raise(engine, is_made ? group.handles : NULL);
}

/* ---- Reading them back */

static size_t append(char *bytes, size_t at, const void *more, size_t size) {
    if (bytes && size) memcpy(bytes + at, more, size);
    return at + size;
}

/* Gives their size. With no bytes to put them in, it only counts. */
static size_t append_parts(Group group, PyObject *places, char *bytes) {
    size_t at = 0;
    EACH_ROW(Place, place, places) {
        void *part = *link_at(group, *place);
        unsigned kind = ((Object *)part)->kind;
        Table *table = part;
        if (kind == KIND_VARIABLE) at = append(bytes, at, &((Variable *)part)->low, sizeof(Slot));
        else at = append(bytes, at, kind == KIND_TABLE ? &table->size : &((Segment *)part)->size, sizeof(uint64_t));
        if (kind == KIND_TABLE) at = append(bytes, at, table->items, table->size * sizeof(Object *));
    }
    return at;
}

PyObject *copy_parts(PyObject *module UNUSED, PyObject *arguments) {
    Group group;
    PyObject *places;
    if (!PyArg_ParseTuple(arguments, "O!O!S", &EngineType, &group.engine, &PyList_Type, &group.handles, &places) ||
        !enter_engine(group.engine))
        return NULL;
    PyObject *contents = PyBytes_FromStringAndSize(NULL, append_parts(group, places, NULL));
    if (contents) append_parts(group, places, PyBytes_AS_STRING(contents));
    return leave_engine(group.engine, contents);
}
