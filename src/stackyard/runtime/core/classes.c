/* Classes, shapes, and looking up `object.name` when an inline cache has missed.
 *
 * Whether a cache hits must not show, so only what is done once for each shape and name costs fuel.
 */
#include <stdlib.h>

#include "data.h"
#include "tiering.h"

#define SHARED_WAYS (1 << SHARED_WAY_INDEX_BITS)
#define MOST_INLINE_FIELDS ((LARGEST_CELL - sizeof(Instance)) / sizeof(Value))

static Shape *new_shape(VM *vm, Class *owner, Shape *parent, String *name) {
    Shape *shape = allocate(vm, KIND_SHAPE, sizeof *shape);
    if (!shape) return NULL;
    *shape = (Shape){.header = shape->header, .owner = owner, .parent = parent, .last_name = name};
    shape->field_count = parent ? parent->field_count + 1 : 0;
    return shape;
}

Value runtime_class(VM *vm, String *name) {
    Class *class = allocate(vm, KIND_CLASS, sizeof *class);
    if (!class) return FAILED;
    *class = (Class){.header = class->header, .initializer = NIL, .name = name};
    hold(vm, from_object(class));
    class->shape = new_shape(vm, class, NULL, NULL);
    vm->held_count--;
    return class->shape ? from_object(class) : FAILED;
}

/* Caches rely on methods staying put, and only hand-written bytecode could change a class that is in use. */
static Class *unfinished_class(VM *vm, Value value) {
    if (!is_kind(value, KIND_CLASS)) return fail(vm, "expected a class, but got %T", value), NULL;
    Class *class = as_object(value);
    if (class->header.flags & HAS_BEEN_SEARCHED)
        return fail(vm, "the class %S is in use, and cannot change", class->name), NULL;
    return class;
}

Value runtime_add_method(VM *vm, Value value, String *name, Value method) {
    Class *class = unfinished_class(vm, value);
    if (!class) return FAILED;
    if (!is_closure(method)) return fail(vm, "a method must be a closure, but got %T", method);
    if (is_named(name, "init")) class->initializer = method;
    return table_set(vm, &class->methods, name, method) ? NIL : FAILED;
}

Value runtime_inherit(VM *vm, Value class, Value base) {
    if (!is_kind(base, KIND_CLASS)) return fail(vm, "a class can only inherit from a class, but got %T", base);
    Map *methods = ((Class *)as_object(base))->methods;
    if (!unfinished_class(vm, class) || (methods && !pay(vm, methods->count))) return FAILED;
    if (methods)
        EACH_ENTRY (entry, methods)
            if (runtime_add_method(vm, class, as_string(entry[0]), entry[1]) == FAILED) return FAILED;
    return NIL;
}

Instance *new_instance(VM *vm, Class *class) {
    Instance *instance = allocate(vm, KIND_INSTANCE, sizeof *instance + class->field_room * sizeof(Value));
    if (!instance) return NULL;
    instance->header.capacity = class->field_room;
    instance->shape = class->shape;
    instance->fields = (Value *)(instance + 1);
    return instance;
}

/* A field's index, a method, or nil. Names are interned, so their addresses identify them. */
Value look_up_member(VM *vm, Shape *shape, String *name) {
    Value found = table_get(vm, shape->known, name);
    if (found != UNDEFINED) return found;
    if (!pay(vm, shape->field_count / FIELDS_FOR_A_UNIT)) return FAILED;
    Shape *at = shape;
    while (at && at->last_name != name) at = at->parent;
    shape->owner->header.flags |= HAS_BEEN_SEARCHED;
    found = at ? from_number(at->field_count - 1) : table_get(vm, shape->owner->methods, name);
    if (found == UNDEFINED) found = NIL;
    return table_set(vm, &shape->known, name, found) ? found : FAILED;
}

static SharedWay *shared_way(VM *vm, Shape *shape, uint64_t key) {
    uint64_t hash = ((uintptr_t)shape ^ key << 16) * SHARED_WAY_MULTIPLIER;
    return &vm->state.shared_ways[hash >> (64 - SHARED_WAY_INDEX_BITS)];
}

/* Like the other caches, the table must not show, so it is outside the guest's heap and sites can do without it. */
static void share(VM *vm, MemberCache *cache, uint64_t key, Way way) {
    if (!vm->state.shared_ways && !(vm->state.shared_ways = calloc(SHARED_WAYS, sizeof(SharedWay)))) return;
    cache->is_crowded = true;
    *shared_way(vm, way.shape, key) = (SharedWay){way, key};
}

/* A shape keeps alive the names that have been looked up in it, and what was found. */
void forget_unmarked_shapes(VM *vm) {
    SharedWay *ways = vm->state.shared_ways;
    for (size_t index = 0; ways && index < SHARED_WAYS; index++)
        if (ways[index].header.shape && !is_marked(vm, ways[index].header.shape)) ways[index] = (SharedWay){0};
}

/* A site keeps the first shapes that it meets, and leaves any more to the shared ways. */
static void remember(VM *vm, MemberCache *cache, String *name, unsigned use, Way learned) {
    if (!cache) return;
    Way *way = cache->ways, *end = way + CACHE_WAYS;
    while (way < end && way->shape && way->shape != learned.shape) way++;
    if (way == end || cache->is_crowded) return share(vm, cache, (uintptr_t)name + use, learned);
    if (!way->shape) forget_slow_path(vm);
    *way = learned;
}

/* The key is swapped for the name, which has the same text, so that next time their addresses match. */
static Value *find_entry(VM *vm, Map *map, String *name, MemberCache *cache) {
    Value *found = map_find(vm, map, from_string(name));
    if (!cache || !found) return found;
    if (!cache->map_entry && !cache->is_crowded) forget_slow_path(vm);
    found[-1] = from_string(name);
    cache->map_entry = (found - map->entries) / 2 + 1;
    return found;
}

static Value bind(VM *vm, Value receiver, Value method) {
    BoundMethod *bound = allocate(vm, KIND_BOUND_METHOD, sizeof *bound);
    if (!bound) return FAILED;
    bound->receiver = receiver;
    bound->method = method;
    return from_object(bound);
}

static Global *module_variable(VM *vm, Value module, String *name) {
    Value found = table_get(vm, ((Module *)as_object(module))->globals, name);
    if (found != UNDEFINED && ((Global *)as_object(found))->is_declared) return as_object(found);
    bool is_early = found != UNDEFINED && loader_of(vm, as_object(module));
    return fail(vm, "%V has no name '%S'%s", module, name, is_early ? " yet: it is still being imported" : ""), NULL;
}

Value runtime_get_field(VM *vm, Value owner, String *name, MemberCache *cache) {
    if (is_map(owner)) {
        Value *found = find_entry(vm, as_map(owner), name, cache);
        return found ? *found : refuse_key(vm, owner, from_string(name));
    }
    if (is_kind(owner, KIND_MODULE)) {
        Global *variable = module_variable(vm, owner, name);
        return variable ? variable->value : FAILED;
    }
    if (!is_instance(owner)) {
        Value field = datum_field(owner, name);
        if (field != UNDEFINED) return field;
        fail(vm,
             is_datum(owner) ? "cannot read '%S' of %T"
                             : "cannot read '%S' of %T; only instances, maps and modules have fields",
             name, owner);
        return code_of(vm->state.ip)->details->is_lox ? FAILED : advise(vm, owner, from_string(name));
    }
    Instance *instance = as_object(owner);
    Value found = look_up_member(vm, instance->shape, name);
    if (is_closure(found)) return bind(vm, owner, found);
    if (found == FAILED) return FAILED;
    if (found == NIL) return fail(vm, "%V has no field or method '%S'", owner, name);
    remember(vm, cache, name, SHARED_WAY_READING, (Way){instance->shape, NIL, as_number(found)});
    return instance->fields[(size_t)as_number(found)];
}

Value runtime_get_member(VM *vm, Value owner, String *name) { return runtime_get_field(vm, owner, name, NULL); }

/* Nil is said to have it, so that reading it fails. */
Value runtime_has_field(VM *vm, Value owner, String *name, MemberCache *cache) {
    if (is_map(owner)) return from_bool(find_entry(vm, as_map(owner), name, cache));
    if (is_kind(owner, KIND_MODULE)) {
        Value found = table_get(vm, ((Module *)as_object(owner))->globals, name);
        return from_bool(found != UNDEFINED && ((Global *)as_object(found))->is_declared);
    }
    if (!is_instance(owner)) return from_bool(owner == NIL || datum_field(owner, name) != UNDEFINED);
    Value found = look_up_member(vm, ((Instance *)as_object(owner))->shape, name);
    return found == FAILED ? FAILED : from_bool(found != NIL);
}

static Value builtin_as_method(VM *vm, Value owner, String *name) {
    bool has_none = is_kind(owner, KIND_MODULE) || code_of(vm->state.ip)->details->is_lox;
    return has_none ? UNDEFINED : find_builtin(vm, name, owner);
}

Value runtime_has_method(VM *vm, Value owner, String *name) {
    Value found = runtime_has_field(vm, owner, name, NULL);
    if (found != FALSE) return found;
    return (found = builtin_as_method(vm, owner, name)) == FAILED ? FAILED : from_bool(found != UNDEFINED);
}

/* UNDEFINED if the member is neither a method nor a built-in that stands in for one. */
Value runtime_get_method(VM *vm, Value owner, String *name, MethodCache *cache) {
    if (is_map(owner) && find_entry(vm, as_map(owner), name, &cache->header)) return UNDEFINED;
    Shape *shape = is_instance(owner) ? ((Instance *)as_object(owner))->shape : NULL;
    Value found = shape ? look_up_member(vm, shape, name) : NIL;
    if (is_closure(found)) remember(vm, &cache->header, name, SHARED_WAY_CALLING, (Way){shape, found, 0});
    if (is_number(found))
        remember(vm, &cache->header, name, SHARED_WAY_CALLING, (Way){shape, BUILTIN__APPLY, as_number(found)});
    if (found != NIL) return is_number(found) ? UNDEFINED : found;
    found = builtin_as_method(vm, owner, name);
    if (found != UNDEFINED && found != FAILED && (is_list(owner) || is_string(owner))) {
        *(is_list(owner) ? &cache->of_lists : &cache->of_strings) = found; /* built-ins last as long as the VM */
        forget_slow_path(vm);
    }
    return found;
}

Value runtime_get_super_method(VM *vm, Value base, String *name, MemberCache *cache) {
    if (!is_kind(base, KIND_CLASS)) return fail(vm, "expected a class, but got %T", base);
    Shape *shape = ((Class *)as_object(base))->shape;
    Value found = look_up_member(vm, shape, name);
    if (!is_closure(found)) return found == NIL ? fail(vm, "the class %V has no method '%S'", base, name) : FAILED;
    remember(vm, cache, name, SHARED_WAY_CALLING, (Way){shape, found, 0});
    return found;
}

Value runtime_get_super(VM *vm, Value this, Value base, String *name) {
    Value method = runtime_get_super_method(vm, base, name, NULL);
    return method == FAILED ? FAILED : bind(vm, this, method);
}

Shape *next_shape(VM *vm, Shape *shape, String *name) {
    Value next = table_get(vm, shape->transitions, name);
    if (next == UNDEFINED) {
        next = from_object(new_shape(vm, shape->owner, shape, name));
        if (next == FAILED || !table_set(vm, &shape->transitions, name, next)) return NULL;
        Class *class = shape->owner;
        class->field_room = LARGER(class->field_room, SMALLER(shape->field_count + 1, MOST_INLINE_FIELDS));
    }
    return as_object(next);
}

/* The shape that the instance has with one more field, which it then has room for. */
static Shape *extend(VM *vm, Instance *instance, String *name) {
    Shape *shape = instance->shape;
    size_t count = shape->field_count;
    if (count == MOST_FIELDS)
        return fail(vm, "an instance cannot have more than %d fields", (int64_t)MOST_FIELDS), NULL;
    if (count == instance->header.capacity) {
        size_t room = SMALLER(2 * count + 3, MOST_FIELDS);
        bool is_buffer = instance->fields != (Value *)(instance + 1);
        Value *fields = grow_buffer(vm, instance->fields, is_buffer, count * sizeof(Value), room * sizeof(Value));
        if (!fields) return NULL;
        instance->fields = fields;
        instance->header.capacity = room;
    }
    return next_shape(vm, shape, name);
}

Value runtime_set_field(VM *vm, Value owner, String *name, Value value, MemberCache *cache) {
    if (is_map(owner)) {
        Value *found = find_entry(vm, as_map(owner), name, cache);
        if (!found) return map_add(vm, as_map(owner), from_string(name), value) ? NIL : FAILED;
        *found = value;
        return NIL;
    }
    if (is_kind(owner, KIND_MODULE)) {
        Global *variable = module_variable(vm, owner, name);
        if (!variable) return FAILED;
        if (!variable->is_writable) return runtime_refuse_assignment(vm, variable);
        variable->is_assigned = true;
        variable->value = value;
        return NIL;
    }
    if (!is_instance(owner))
        return fail(vm, "cannot set '%S' of %T; only instances, maps and modules have fields", name, owner);
    Instance *instance = as_object(owner);
    Shape *before = instance->shape;
    Value found = look_up_member(vm, before, name);
    if (found == FAILED) return FAILED;
    Shape *after = is_number(found) ? before : extend(vm, instance, name);
    if (!after) return FAILED;
    size_t index = is_number(found) ? (size_t)as_number(found) : before->field_count;
    remember(vm, cache, name, SHARED_WAY_WRITING, (Way){before, from_object(after), index});
    instance->fields[index] = value;
    instance->shape = after;
    return NIL;
}
