/* Linking images into a VM: copying their code, and filling in strings, globals and nested functions. */
#include "engine.h"
#include "tiering.h"

typedef struct {
    Engine *engine;
    Map *own_globals; /* for the names that the images declare */
    Map **other_globals;
    bool is_builtin;
    List *linked; /* the Code of each image so far */
} Linker;

static PyObject *field(PyObject *image, int index) { return PyTuple_GET_ITEM(image, index); }
static long number_field(PyObject *image, int index) { return PyLong_AsLong(field(image, index)); }

#define BYTES_FIELD(image, index) PyBytes_AS_STRING(field(image, index)), PyBytes_GET_SIZE(field(image, index))

size_t size_of_code(PyObject *image) {
    return sizeof(Code) + PyBytes_GET_SIZE(field(image, IMAGE_CODE)) + sizeof(Details);
}

void fill_code(Code *code, PyObject *image, Home *home) {
    lay_out_code(code, BYTES_FIELD(image, IMAGE_CODE), BYTES_FIELD(image, IMAGE_POSITIONS),
                 BYTES_FIELD(image, IMAGE_LINKS));
    code->details->image = image, code->details->home = home;
    code->weight = number_field(image, IMAGE_WEIGHT);
    code->frame_bytes = number_field(image, IMAGE_FRAME_BYTES);
    code->arity = number_field(image, IMAGE_ARITY);
    code->optional = number_field(image, IMAGE_OPTIONAL);
    code->upvalue_count = number_field(image, IMAGE_UPVALUE_COUNT);
    code->is_method = number_field(image, IMAGE_IS_METHOD);
    code->is_wasm = number_field(image, IMAGE_IS_WASM);
    code->compiled = bridge_to(code);
    code->details->is_lox = number_field(image, IMAGE_IS_LOX);
}

static Code *link_code(Engine *engine, PyObject *image) {
    VM *vm = &engine->vm;
    Code *code = allocate(vm, KIND_CODE, size_of_code(image));
    if (!code) return NULL;
    fill_code(code, image, &vm->tiering.home);
    hold(vm, from_object(code));
    bool is_linked = (code->name = string_from_python(engine, field(image, IMAGE_NAME))) &&
                     (code->details->image_keeper = new_host(engine, image));
    vm->held_count--;
    if (is_linked && vm->tiering.is_on && vm->tiering.is_eager) compile_at_first_call(code);
    return is_linked ? code : NULL;
}

static Value resolve(Linker *linker, PyObject *image, const Link *link) {
    VM *vm = &linker->engine->vm;
    if (link->kind == LINK_MEMBER_CACHE || link->kind == LINK_CALLEE_CACHE) return 0;
    if (link->kind == LINK_FUNCTION) return (uintptr_t)as_object(linker->linked->items[link->index]);
    PyObject *constant = PyTuple_GET_ITEM(field(image, IMAGE_CONSTANTS), link->index);
    if (PyLong_Check(constant)) return whole_from_python(linker->engine, constant);
    String *string = intern(vm, string_from_python(linker->engine, constant));
    if (!string || link->kind == LINK_CONSTANT) return from_string(string);
    if (link->kind == LINK_NAME) return (uintptr_t)string;
    bool is_own = link->kind == LINK_DECLARED_GLOBAL || table_get(vm, linker->own_globals, string) != UNDEFINED;
    Global *global = global_named(vm, is_own ? &linker->own_globals : linker->other_globals, string);
    if (global && link->kind == LINK_ASSIGNED_GLOBAL) global->is_assigned = true;
    return global ? (uintptr_t)global : FAILED;
}

static bool declare_globals(Linker *linker, PyObject *image) {
    const Link *links = (const Link *)PyBytes_AS_STRING(field(image, IMAGE_LINKS));
    for (size_t index = 0; index < PyBytes_GET_SIZE(field(image, IMAGE_LINKS)) / sizeof *links; index++)
        if (links[index].kind == LINK_DECLARED_GLOBAL && resolve(linker, image, &links[index]) == FAILED) return false;
    return true;
}

static bool link_image(Linker *linker, PyObject *image) {
    Code *code = link_code(linker->engine, image);
    if (!code || !list_push(&linker->engine->vm, linker->linked, from_object(code))) return false;
    Details *details = code->details;
    details->globals = linker->own_globals;
    code->is_builtin = linker->is_builtin;
    if (!code->is_builtin) note_language(&linker->engine->vm, details->is_lox);
    for (const Link *link = details->links; link < details->links + details->link_count; link++) {
        Value resolved = resolve(linker, image, link);
        if (resolved == FAILED) return false;
        *(Value *)(first_instruction(code) + link->position) = resolved;
    }
    return true;
}

/* A closure of the last image. */
static Value link_images(Linker *linker, PyObject *images) {
    VM *vm = &linker->engine->vm;
    size_t count = PyTuple_GET_SIZE(images);
    bool is_linked = hold(vm, from_list(linker->linked = new_list(vm, count))) != FAILED;
    if (linker->own_globals != *linker->other_globals)
        for (size_t index = 0; index < count && is_linked; index++)
            is_linked = declare_globals(linker, PyTuple_GET_ITEM(images, index));
    for (size_t index = 0; index < count && is_linked; index++)
        is_linked = link_image(linker, PyTuple_GET_ITEM(images, index));
    Value closure = is_linked ? runtime_closure(vm, as_object(linker->linked->items[count - 1]), NULL) : FAILED;
    vm->held_count--;
    return closure;
}

Value link_script(Engine *engine, PyObject *images) {
    VM *vm = &engine->vm;
    if (!vm->globals && !(vm->globals = new_map(vm, 8))) return FAILED;
    return link_images(&(Linker){engine, vm->globals, &vm->globals, false, NULL}, images);
}

/* It has globals of its own, so that shadowing a built-in cannot change it. */
Value link_builtin(Engine *engine, PyObject *images) {
    VM *vm = &engine->vm;
    Map *globals = new_map(vm, 4);
    Value closure = hold(vm, from_map(globals)) == FAILED
                        ? FAILED
                        : link_images(&(Linker){engine, globals, &globals, true, NULL}, images);
    vm->held_count--;
    return closure;
}

/* A module sees its own names, what the host has granted and the built-ins, but not the script that imports it. */
Value link_module(Engine *engine, PyObject *images, String *name) {
    VM *vm = &engine->vm;
    Module *module = new_module(vm, name);
    if (!module) return FAILED;
    hold(vm, from_object(module));
    Value body = link_images(&(Linker){engine, module->globals, &vm->granted, false, NULL}, images);
    vm->held_count--;
    return body == FAILED ? FAILED : (set_module_body(module, body), from_object(module));
}

/* A snapshot's functions, while nothing is collected. A scope is a module, or 0 for the script, or 1 for a built-in. */
List *link_saved(Engine *engine, PyObject *images, const Value *scopes) {
    VM *vm = &engine->vm;
    List *linked = new_list(vm, PyTuple_GET_SIZE(images));
    for (Py_ssize_t index = 0; linked && index < PyTuple_GET_SIZE(images); index++) {
        Module *module = is_object(scopes[index]) ? as_object(scopes[index]) : NULL;
        bool is_builtin = !module && scopes[index];
        Map *own = module ? module->globals : is_builtin || !vm->globals ? new_map(vm, 4) : vm->globals;
        if (!scopes[index]) vm->globals = own;
        Linker linker = {engine, own, module ? &vm->granted : &own, is_builtin, linked};
        if (!own || !link_image(&linker, PyTuple_GET_ITEM(images, index))) return NULL;
    }
    return linked;
}
