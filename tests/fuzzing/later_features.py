"""The parts of a random module that use WebAssembly 3.0: exceptions, aggregates, casts and further memories.

wasmtime lacks the older form of exceptions, so each use of that has the newer form beside it, in comments.
"""

import re

_FIELDS = {"i32": "$node $number", "i64": "$leaf $long", "f32": "$leaf $single", "f64": "$leaf $double"}
_FIELDS["v128"] = "$leaf $vector"
_TARGETS = ["$node", "$leaf", "$shorts", "$anys", "eq", "i31", "struct", "array", "any", "none"]
_TAGS = {"$bare": (), "$one": ("i32",), "$several": ("f64", "v128", "i64")}
_DEFINITIONS = """
(rec
  (type $node (sub (struct (field $number (mut i32)) (field $byte (mut i8)) (field $next (mut anyref)))))
  (type $leaf (sub $node (struct (field (mut i32) (mut i8) (mut anyref))
    (field $single (mut f32)) (field $vector (mut v128)) (field $long (mut i64)) (field $double (mut f64))))))
(type $shorts (array (mut i16)))
(type $anys (array (mut anyref)))
(memory $second 1) (memory $far i64 1 2)
(global $base i32 (i32.mul (i32.sub (i32.const 11) (i32.const 4)) (i32.const 2)))
(global $kept (mut anyref) (struct.new $node (global.get $base) (i32.const -1) (ref.i31 (i32.const 9))))
(data (memory $second) (i32.sub (global.get $base) (i32.const 6)) "in the second memory")
(data (memory $far) (i64.const 3) "in the memory with 64-bit addresses")
"""


def fields(signatures):
    yield _DEFINITIONS
    yield from (f"(tag {name} (param {' '.join(types)}))" for name, types in _TAGS.items())
    yield from (f"(type $s{index} (func {signature}))" for index, signature in enumerate(signatures))
    yield f"(table $wide i64 funcref (elem {' '.join(f'$f{n}' for n in range(len(signatures)))}))"


def without_older_exceptions(text):
    return re.sub(r"\(;new (.*?);\).*?\(;;\)", r"\1", text)


def _either(old, new):
    return f" (;new {new};) {old} (;;) "


class Writer:
    """It leaves numbers and ordinary statements to `core`, which is writing the function."""

    def __init__(self, core):
        self.core = core

    def choose(self, *choices):
        return self.core.chance.choice(choices)

    def is_wild(self):
        return self.core.chance.random() < self.core.wildness

    def widened(self, address):
        beyond = self.choose(2**32, 2**63, -8) if self.is_wild() else 0
        return f"(i64.add (i64.extend_i32_u {address}) (i64.const {beyond}))"

    def small(self, depth):
        return f"(i32.and {self.core.value('i32', depth)} (i32.const {15 if self.is_wild() else 3}))"

    def call(self, index, prefix, arguments):
        if self.choose(True, False):
            return f"({prefix}call_indirect $wide (type $s{index}) {arguments} {self.widened(f'(i32.const {index})')})"
        callee = f"(ref.cast (ref null $s{index}) (table.get $wide (i64.const {0 if self.is_wild() else index})))"
        return f"({prefix}call_ref $s{index} {arguments} {self.choose(callee, f'(ref.func $f{index})')})"

    # ---- References

    def reference(self, depth):
        core, roll = self.core, self.core.chance.random()
        if depth < 0 or roll < 0.5:
            return self.choose(*[f"(local.get {core.local('anyref')})"] * 3, "(global.get $kept)")
        if roll < 0.6:
            return self.choose("(ref.null none)", f"(ref.i31 {core.value('i32', depth)})")
        if roll < 0.7:
            return f"(struct.get $node $next {self.typed('$node', depth - 1)})"
        if roll < 0.75:
            return f"(array.get $anys {self.typed('$anys', depth - 1)} {self.small(depth)})"
        if roll < 0.8:
            return f"(any.convert_extern (extern.convert_any {self.reference(depth - 1)}))"
        return self.new(self.choose("$node", "$leaf", "$shorts", "$anys"), depth - 1)

    def new(self, name, depth):
        value, length = self.core.value, f"(i32.const {self.choose(8, 8, 40, 900)})"
        if name == "$shorts":
            data = "(array.new_data $shorts $spare (i32.const 2) (i32.const 8))"
            return self.choose(f"(array.new $shorts {value('i32', depth)} {length})", data)
        if name == "$anys":
            items = " ".join(self.reference(-1) for _ in range(8))
            return self.choose(
                f"(array.new $anys {self.reference(depth)} {length})", f"(array.new_fixed $anys 8 {items})"
            )
        if name == "i31":
            return f"(ref.i31 {value('i32', depth)})"
        more = " ".join(value(type, 0) for type in ("f32", "v128", "i64", "f64")) if name == "$leaf" else ""
        return f"(struct.new {name} {value('i32', depth)} {value('i32', 0)} {self.reference(depth)} {more})"

    def typed(self, name, depth):
        """Some reference if it has that type, and otherwise a new one."""
        some, new, block = self.reference(depth), self.new(name, depth - 1), f"block (result (ref {name}))"
        if self.is_wild():
            return f"(ref.cast (ref null {name}) {some})"
        failing = f"(block (result anyref) (br 1 (br_on_cast_fail 0 anyref (ref {name}) {some})))"
        return f"({block} (drop {self.choose(f'(br_on_cast 0 anyref (ref {name}) {some})', failing)}) {new})"

    def value(self, type, depth):
        roll, sign = self.core.chance.random(), self.choose("s", "u")
        if type != "i32" or roll < 0.2:
            return f"(struct.get {_FIELDS[type]} {self.typed(_FIELDS[type].split()[0], depth)})"
        if roll < 0.45:
            return f"(ref.test (ref {self.choose('', 'null')} {self.choose(*_TARGETS)}) {self.reference(depth)})"
        if roll < 0.55:
            return f"(struct.get_{sign} $node $byte {self.typed('$node', depth)})"
        if roll < 0.7:
            return f"(array.get_{sign} $shorts {self.typed('$shorts', depth)} {self.small(depth)})"
        if roll < 0.77:
            return f"(array.len {self.typed(self.choose('$shorts', '$anys'), depth)})"
        if roll < 0.85:
            return f"(i31.get_{sign} {self.typed('i31', depth)})"
        if roll < 0.92:
            return f"(ref.eq {' '.join(f'(ref.cast eqref {self.reference(depth)})' for _ in range(2))})"
        return f"(block (result i32) (br_on_null 0 (i32.const 4) {self.reference(depth)}) drop drop (i32.const 5))"

    # ---- Statements

    def statement(self, depth):
        core, roll = self.core, self.core.chance.random()
        if roll < 0.35 and depth >= 0:
            return self.guarded(depth)
        if roll < 0.38:
            return self.throw()
        if roll < 0.6:
            place = self.choose(*[f"local.set {core.local('anyref')}"] * 3, "global.set $kept")
            return f"({place} {self.reference(2)})"
        if roll < 0.7:
            type = self.choose(*_FIELDS)
            return f"(struct.set {_FIELDS[type]} {self.typed(_FIELDS[type].split()[0], 0)} {core.value(type, 1)})"
        if roll < 0.75:
            return f"(struct.set $node $next {self.typed('$node', 0)} {self.reference(1)})"
        return self.change_array() if roll < 0.9 else self.copy_memory()

    def change_array(self):
        name = self.choose("$shorts", "$anys")
        place, count = f"{name} {self.typed(name, 0)} {self.small(0)}", self.small(0)
        match self.choose("set", "fill", "copy"):
            case "copy":
                return f"(array.copy {name} {place} {self.typed(name, 0)} {self.small(0)} {count})"
            case action:
                item = self.reference(1) if name == "$anys" else self.core.value("i32", 1)
                return f"(array.{action} {place} {item} {count * (action == 'fill')})"

    def copy_memory(self):
        ends = [self.choose("0", "$second", "$far") for _ in range(2)]
        addresses = (self.widened(self.core.address(1)) if end == "$far" else self.core.address(1) for end in ends)
        width = "i64" if ends == ["$far", "$far"] else "i32"
        return f"(memory.copy {' '.join(ends)} {' '.join(addresses)} ({width}.const {self.choose(0, 5, 40)}))"

    def throw(self):
        tag = self.choose(*_TAGS)
        test = f"(i32.and {self.core.value('i32', 1)} (i32.const 1))"
        return f"(if {test} (then (throw {tag} {self.core.values(_TAGS[tag])})))"

    def guarded(self, depth):
        """Most catch everything in the end, or few runs would get far."""
        core, tag = self.core, self.choose(*_TAGS)
        body = f"{core.statement(depth - 1)} {self.throw()} {core.statement(depth - 1)}"
        for _ in range(self.choose(0, 1, 1, 2)):
            body = self.choose(self.catching, self.cleaning_up, self.delegating)(tag, body, core.statement(depth - 2))
        return f"(block (try_table (catch_all 0) {body}))" if not self.is_wild() else f"(block {body})"

    def clause(self, old, new, results):
        """What goes before and after the body of a try with one clause, in either form."""
        before, after = f"block block (result {results}) try_table ({new} 0)", "end br 1 end"
        return (
            (_either("try", before), _either(old, after), True) if self.choose(True, False) else (before, after, False)
        )

    def catching(self, tag, body, handler):
        before, after, _ = self.clause(f"catch {tag}", f"catch {tag}", " ".join(_TAGS[tag]))
        return f"{before} {body} {after} {self.core.keep(_TAGS[tag])} {handler} end"

    def cleaning_up(self, tag, body, handler):
        before, after, is_old = self.clause("catch_all", "catch_all_ref", "exnref")
        return f"{before} {body} {after} {handler} {_either('rethrow 0', 'throw_ref') if is_old else 'throw_ref'} end"

    def delegating(self, tag, body, handler):
        """Past a handler that would trap."""
        return (
            f"block {_either('try try', '')} {body} {_either('delegate 1 catch_all unreachable end', '')} end {handler}"
        )
