/* Calling anything: built-ins, classes, bound methods, host functions, and closures whose arguments need checking. */
#include "data.h"

#define LONGEST_PRELUDE_KEY 64

typedef struct {
    uint32_t least, most;
} Counts;

typedef struct {
    const char *name;
    Value (*function)(VM *vm, Value *arguments, size_t count); /* null unless it is written in C */
    Counts counts, counts_in_lox;                              /* of arguments. The second are among the first */
    uint16_t types[CHECKED_PARAMETERS];
    bool is_minilang, is_in_lox;
} Builtin;

static const Builtin builtins[] = {BUILTIN_TABLE, {0}};

static inline unsigned type_bit(Value value) {
    unsigned tag = tag_of(value);
    if (tag < TAG_OBJECT) return TYPE_NUMBER;
    if (tag >= TAG_STRING && tag <= TAG_MAP) return TYPE_STRING << (tag - TAG_STRING);
    return is_datum(value) ? TYPE_EXACT << datum_type(value) : TYPE_OTHER;
}

/* What wants only a double gets the nearest to an exact number or a decimal. */
static bool takes_as_double(unsigned types, Value value) { return types & TYPE_NUMBER && is_any_number(value); }

/* Optimised callers leave no record, so Lox has copies of the prelude's functions that are marked as its own. */
bool is_in_lox(VM *vm) { return !vm->has_minilang || (vm->state.ip && code_of(vm->state.ip)->details->is_lox); }

static Value prelude_function(VM *vm, const char *name, bool is_for_lox) {
    char key[LONGEST_PRELUDE_KEY] = "lox ";
    Value string = hold(vm, from_string(is_for_lox ? ascii_string(vm, strcat(key, name)) : literal_string(vm, name)));
    Value function = string == FAILED ? FAILED : table_get(vm, vm->prelude, as_string(string));
    if (function == UNDEFINED) function = vm->hooks->prelude_function(vm, as_string(string));
    vm->held_count--;
    return function;
}

/* The prelude has the forms of `sum` and `sort` that Lox lacks. Any other callee stands. */
static inline Value form_for(VM *vm, Value callee, size_t count) {
    Code *code = is_closure(callee) ? ((Closure *)as_object(callee))->code : NULL;
    bool is_sort = code && code->is_builtin && (!count || count > code->arity) && is_named(code->name, "sort");
    if (LIKELY(!is_sort && (callee != BUILTIN_SUM || count != 2)) || is_in_lox(vm)) return callee;
    return prelude_function(vm, is_sort ? "_sort_either_way" : "_sum_of", false);
}

Value find_builtin(VM *vm, String *name, Value receiver) {
    Code *caller = code_of(vm->state.ip);
    const Builtin *builtin = builtins;
    while (builtin->name &&
           !(name->length && *builtin->name == (char)*name->characters && is_named(name, builtin->name)))
        builtin++;
    if (!builtin->name || (*builtin->name == '_' && !caller->is_builtin && !vm->is_for_expression) ||
        (caller->details->is_lox && !caller->is_builtin && !builtin->is_in_lox))
        return UNDEFINED;
    if (receiver != UNDEFINED && !(*builtin->types & type_bit(receiver)) && !takes_as_double(*builtin->types, receiver))
        return UNDEFINED;
    if (builtin->is_minilang) return prelude_function(vm, builtin->name, caller->details->is_lox);
    return FIRST_BUILTIN - (builtin - builtins);
}

bool has_copy_for_lox(String *name) {
    for (const Builtin *builtin = builtins; builtin->name; builtin++)
        if (builtin->is_minilang && builtin->is_in_lox && is_named(name, builtin->name)) return true;
    return false;
}

const char *builtin_name(Value builtin) { return builtins[FIRST_BUILTIN - builtin].name; }

bool is_callable(Value value) {
    return is_closure(value) || is_builtin(value) || is_kind(value, KIND_CLASS) || is_kind(value, KIND_BOUND_METHOD) ||
           is_kind(value, KIND_HOST);
}

static Value refuse_count(VM *vm, String *name, int64_t least, int64_t most, int64_t count) {
    if (!name) return FAILED;
    hold(vm, from_string(name));
    if (least == most) fail(vm, "%S takes %d argument%s, but got %d", name, least, least == 1 ? "" : "s", count);
    else if (most == UINT32_MAX) fail(vm, "%S takes %d or more arguments, but got %d", name, least, count);
    else fail(vm, "%S takes %d to %d arguments, but got %d", name, least, most, count);
    vm->held_count--;
    return FAILED;
}

/* The argument has none of the types that the built-in lists. */
__attribute__((cold)) static bool adapt(VM *vm, const Builtin *builtin, size_t index, Value *argument) {
    static const char *const names[] = {TYPE_PHRASES};
    if (takes_as_double(builtin->types[index], *argument)) {
        Value number = as_double(vm, *argument);
        return number != FAILED && (*argument = number, true);
    }
    char format[160] = "argument %d of %s must be"; /* whose own length costs no fuel */
    const char *separator = " ";
    for (unsigned bit = 0; bit < sizeof names / sizeof *names; bit++)
        if (builtin->types[index] >> bit & 1 && names[bit])
            strcat(strcat(format, separator), names[bit]), separator = " or ";
    return fail(vm, strcat(format, ", but got %T"), (int64_t)index + 1, builtin->name, *argument), false;
}

static inline bool allows(Counts counts, size_t count) { return count >= counts.least && count <= counts.most; }

Value runtime_call_builtin(VM *vm, Value *frame, size_t count) {
    const Builtin *builtin = &builtins[FIRST_BUILTIN - frame[0]];
    Value *arguments = frame + 1;
    if (UNLIKELY(!allows(builtin->counts_in_lox, count))) {
        Counts counts = is_in_lox(vm) ? builtin->counts_in_lox : builtin->counts;
        if (!allows(counts, count))
            return refuse_count(vm, ascii_string(vm, builtin->name), counts.least, counts.most, count);
    }
    for (size_t index = 0; index < SMALLER(count, CHECKED_PARAMETERS); index++)
        if (builtin->types[index] != TYPE_ANY && UNLIKELY(!(builtin->types[index] & type_bit(arguments[index]))) &&
            !adapt(vm, builtin, index, &arguments[index]))
            return FAILED;
    if (UNLIKELY(!builtin->function)) return in_python(vm, builtin->name, arguments, count, false);
    size_t held_count = vm->held_count;
    Value result = builtin->function(vm, arguments, count);
    vm->held_count = held_count;
    return result;
}

/* Lay out a closure's frame. `callee` is the closure, or a class or bound method that supplies a first argument. */
static Value prepare_frame(VM *vm, Value *frame, Value callee, Value closure, Value *arguments, size_t count,
                           bool is_tail) {
    Code *code = ((Closure *)as_object(closure))->code;
    size_t extra = callee != closure, hidden = code->is_method && count + extra;
    bool is_class = is_kind(callee, KIND_CLASS);
    if (count + extra > code->arity || count + extra < code->arity - code->optional)
        return refuse_count(vm, is_class ? ((Class *)as_object(callee))->name : code->name,
                            (int64_t)code->arity - code->optional - hidden, (int64_t)code->arity - hidden,
                            count + extra - hidden);
    is_tail = is_tail && !code->is_builtin; /* an error in a built-in is reported at its caller, which must stay */
    if (is_tail) frame = vm->state.fp;
    if (!has_room(vm, code, frame, !is_tail)) return runtime_make_room(vm, code, frame, !is_tail);
    Value first = NIL;
    if (is_class) first = tagged(new_instance(vm, as_object(callee)), TAG_INSTANCE);
    else if (extra) first = ((BoundMethod *)as_object(callee))->receiver;
    if (first == FAILED) return FAILED;
    memmove(frame + 1 + extra, arguments, count * sizeof(Value));
    frame[0] = closure;
    if (extra) frame[1] = first;
    for (size_t index = count + extra; index < code->arity; index++)
        frame[1 + index] = code->is_builtin ? NIL : BUILTIN__LEFT_OUT;
    return is_tail ? ENTER_INSTEAD : ENTER;
}

Value runtime_call(VM *vm, Value *frame, size_t count, size_t is_tail) {
    Value *at = frame;
    while (*at == BUILTIN__APPLY && count) at++, count--;
    Value callee = form_for(vm, *at, count), closure = callee;
    if (callee == FAILED) return FAILED;
    if (is_builtin(callee)) return runtime_call_builtin(vm, at, count);
    if (is_kind(callee, KIND_HOST)) return vm->hooks->call(vm, as_object(callee), at + 1, count);
    if (is_kind(callee, KIND_BOUND_METHOD)) closure = ((BoundMethod *)as_object(callee))->method;
    if (is_kind(callee, KIND_CLASS)) {
        Class *class = as_object(callee);
        closure = class->initializer;
        if (closure == NIL)
            return count ? refuse_count(vm, class->name, 0, 0, count) : tagged(new_instance(vm, class), TAG_INSTANCE);
    }
    if (!is_closure(closure)) return fail(vm, "cannot call %T; only functions and classes can be called", callee);
    return prepare_frame(vm, frame, callee, closure, at + 1, count, is_tail);
}

Value runtime_closure(VM *vm, Code *code, Value *captured) {
    Closure *closure = allocate(vm, KIND_CLOSURE, sizeof *closure + code->upvalue_count * sizeof(Value));
    if (!closure) return FAILED;
    closure->code = code;
    if (code->upvalue_count) memcpy(closure->upvalues, captured, code->upvalue_count * sizeof(Value));
    return tagged(closure, TAG_CLOSURE);
}
