/* Makes all the instances of a template in one step. store/wasm/template.py says what a template has.
 *
 * Whatever is made goes straight into an instance's links, and the instances are held, so a collection loses nothing.
 */
#include "gates.h"

#define FEWEST_PENDING 64 /* items in a table. Fewer are soon made */

typedef struct {
    LinkPlace to, from;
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

static Linkage *instance_at(Group group, LinkPlace place) { return target_at(group.handles, place.instance); }
static void **link_at(Group group, LinkPlace place) { return instance_at(group, place)->links + place.link; }
static LinkPlace place_in(PyObject *bytes) { return *(LinkPlace *)PyBytes_AS_STRING(bytes); }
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
    LinkPlace place = place_in(row);
    return set_import(group.engine, instance_at(group, place), place.link, PyTuple_GET_ITEM(function, 0),
                      PyTuple_GET_ITEM(function, 1) == Py_True);
}

static bool add_memory(Group group, PyObject *row, PyObject *memory) {
    LinkPlace place = place_in(row);
    return set_part(group.engine, instance_at(group, place), place.link, memory, 1);
}

static bool add_segments(Group group, PyObject *row, PyObject *given UNUSED) {
    LinkPlace place = place_in(PyTuple_GET_ITEM(row, 0));
    return set_part(group.engine, instance_at(group, place), place.link, PyTuple_GET_ITEM(row, 1), size_in(row, 2));
}

/* One that another instance has wanted is made at once, since compiled code has to leave to make it later. */
static bool may_be_pending(Group group, LinkPlace origin) {
    Linkage *owner = instance_at(group, origin);
    return origin.link && !owner->links[origin.link] && !owner->bodies->were_wanted[origin.link - owner->first_routine];
}

/* `functions` has the items without their repeats. */
static bool fill_table(Group group, Table *table, PyObject *items, PyObject *functions) {
    VM *vm = &group.engine->vm;
    const LinkPlace *origins = (LinkPlace *)PyBytes_AS_STRING(items);
    size_t pending = 0;
    EACH_ROW(LinkPlace, function, functions) pending += may_be_pending(group, *function);
    if (pending >= FEWEST_PENDING && reserve_routines(vm, table, pending)) {
        if (!(table->keeper = (Object *)new_host(group.engine, items))) return false;
        table->origins = origins;
    }
    for (size_t index = 0; index < table->size; index++) {
        Linkage *owner = instance_at(group, origins[index]);
        if (table->origins && may_be_pending(group, origins[index])) table->items[index] = &owner->header;
        else if (origins[index].link && !(table->items[index] = link_of(vm, owner, origins[index].link))) return false;
    }
    return true;
}

static bool add_table(Group group, PyObject *row, PyObject *given UNUSED) {
    VM *vm = &group.engine->vm;
    PyObject *items = PyTuple_GET_ITEM(row, 2);
    Table *table = *link_at(group, place_in(PyTuple_GET_ITEM(row, 0))) = new_table(vm, size_in(row, 1));
    Value old = table ? grow_table(vm, table, NULL, PyBytes_GET_SIZE(items) / sizeof(LinkPlace)) : FAILED;
    if (old == GROWTH_REFUSED) return stop(vm, OUT_OF_MEMORY), false;
    return old != FAILED && fill_table(group, table, items, PyTuple_GET_ITEM(row, 3));
}

static bool add_each(Group group, bool (*add)(Group, PyObject *, PyObject *), PyObject *rows, PyObject *given) {
    for (Py_ssize_t index = 0; index < PyList_GET_SIZE(rows); index++)
        if (!add(group, PyList_GET_ITEM(rows, index), given ? PyList_GET_ITEM(given, index) : NULL)) return false;
    return true;
}

/* ---- These have thousands of rows */

/* With no values, they hold null references. */
static bool add_variables(Group group, PyObject *places, const char *values) {
    EACH_ROW(LinkPlace, place, places) {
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

/* The same whether or not the item is pending. Anything but a function of the group's is at no instance's place. */
static LinkPlace place_of_item(Group group, Table *table, size_t index, uint32_t likely_instance) {
    static const LinkPlace elsewhere = {UINT32_MAX, UINT32_MAX};
    Routine *routine = (Routine *)table->items[index];
    if (!routine) return (LinkPlace){0, 0};
    if (pending_in(table, index)) return table->origins[index];
    if (is_i31(routine) || routine->header.kind != KIND_ROUTINE) return elsewhere;
    size_t count = PyList_GET_SIZE(group.handles);
    for (size_t tried = 0, instance = likely_instance; tried < count; tried++, instance = (instance + 1) % count)
        if (target_at(group.handles, instance) == routine->linkage)
            return (LinkPlace){instance, routine->linkage->first_routine + routine->index};
    return elsewhere;
}

static size_t append_items(Group group, Table *table, char *bytes, size_t at) {
    uint32_t instance = 0;
    for (size_t index = 0; bytes && index < table->size; index++) {
        LinkPlace place = place_of_item(group, table, index, instance);
        append(bytes, at + index * sizeof place, &place, sizeof place);
        if (place.instance != UINT32_MAX) instance = place.instance;
    }
    return at + table->size * sizeof(LinkPlace);
}

/* Gives their size. With no bytes to put them in, it only counts. */
static size_t append_parts(Group group, PyObject *places, char *bytes) {
    size_t at = 0;
    EACH_ROW(LinkPlace, place, places) {
        void *part = *link_at(group, *place);
        unsigned kind = ((Object *)part)->kind;
        Table *table = part;
        if (kind == KIND_VARIABLE) at = append(bytes, at, &((Variable *)part)->low, sizeof(Slot));
        else at = append(bytes, at, kind == KIND_TABLE ? &table->size : &((Segment *)part)->size, sizeof(uint64_t));
        if (kind == KIND_TABLE) at = append_items(group, table, bytes, at);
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
