"""Writes WebAssembly modules, rich in the idioms that are fused and in accesses near the end of memory.

Each imports `grow`, and exports `memory`, two globals, and functions named by number, which take an address. Every loop
ends, a function calls only those before it or itself with a smaller count, and the bits of a NaN, which engines may
choose, never show. Half of them use what WebAssembly 3.0 added, too.
"""

from typing import NamedTuple

from fuzzing import later_features

from stackyard.bytecode.wasm_operators import OPERATORS, Immediate

TYPES = ["i32", "i64", "f32", "f64", "v128"]
GLOBALS = ["i32", "i64"]
PAGE = 2**16
_SMALL = [0, 1, 2, 3, 4, 7, 8, 16, 31, 40, 255]
_FLOATS = [0, "-0", 1, -1, 0.5, 2.5, 3, 1e9, 2**31, -(2**63), "inf", "nan"]
_CONSTANTS = {
    "i32": [*_SMALL, 32, -1, -8, 2**31 - 1, -(2**31)],
    "i64": [*_SMALL, 64, -1, -8, 2**31, 2**32, 2**63 - 1, -(2**63)],
    "f32": _FLOATS,
    "f64": _FLOATS,
}
_COMMON = {"add", "sub", "mul", "and", "xor", "shl", "eqz", "ne", "lt_u", "lt_s", "load", "store", "load8_u"}
_SHOW_BITS = ("store", "copysign", "reinterpret", "splat", "replace_lane")
_COMPARISONS = ("eq", "ne", "lt", "gt", "le", "ge")


def is_comparable(operator):
    """Whether it takes and gives only numbers, and wasmtime can be told to choose its results as we do."""
    is_numeric = not any(type.is_reference for type in (*operator.parameters, *operator.results))
    return (
        bool(operator.parameters)
        and is_numeric
        and len(operator.results) < 2
        and not operator.is_atomic  # at a random address, most would only trap
        and not operator.action.endswith("madd")
        and "x16_i7" not in operator.name
    )


def _operators(results):
    kinds = {Immediate.ACCESS, Immediate.LANE, Immediate.SHUFFLE}
    found = [each for each in OPERATORS if is_comparable(each) and kinds.issuperset(each.immediates)]
    found = [each for each in found if [result.name for result in each.results] == results]
    return found + [each for each in found if each.action in _COMMON] * 8


_GIVING = {type: _operators([type]) for type in TYPES}
_STORES = _operators([])


def _without_nans(value, type, shape=None):
    kept, again = f"(local.tee $spare_{type} {value})", f"(local.get $spare_{type})"
    if shape:
        return f"(v128.and {kept} ({shape}.eq {again} {again}))"
    return f"(select {kept} ({type}.const 7) ({type}.eq {again} {again}))"


class Signature(NamedTuple):
    """After a first parameter, the address."""

    parameters: tuple[str, ...]
    results: tuple[str, ...]

    def __str__(self):
        return f"(param i32 {' '.join(self.parameters)}) (result {' '.join(self.results)})"


class Writer:
    """Of one function. `earlier` has the signatures of those before it, which are also the table's entries."""

    def __init__(self, chance, earlier, is_large, is_modern):
        self.later = later_features.Writer(self) if is_modern else None
        self.chance, self.earlier, self.is_large = chance, earlier, is_large
        self.wildness = chance.choice([0, 0, 0.02, 0.1])
        self.depth = 3 if is_large else 2
        self.locals, self.loops = {}, 0

    def local(self, type):
        if self.is_large and type in self.signature.parameters and self.chance.random() < 0.4:
            return str(1 + self.signature.parameters.index(type))
        name = f"${type}_{self.chance.randrange(self.depth)}"
        self.locals[name] = type
        return name

    def constant(self, type):
        if type == "v128":
            lanes = (self.chance.choice([self.chance.getrandbits(32), 0, 1, -1, 2**31, 0x7FFF8000]) for _ in range(4))
            return f"(v128.const i32x4 {' '.join(map(str, lanes))})"
        return f"({type}.const {self.chance.choice(_CONSTANTS[type])})"

    def address(self, depth):
        choose, roll = self.chance.choice, self.chance.random()
        step = f"(i32.const {choose([*_SMALL, -1, -4, -16])})"
        if roll < self.wildness:
            return choose([self.value("i32", depth), f"(i32.const {PAGE - choose(_SMALL)})", step])
        if roll < 0.3:
            return f"(i32.and {self.value('i32', depth)} (i32.const 255))"
        return choose([f"(i32.const {choose(_SMALL)})", "(local.get 0)", *[f"(i32.add (local.get 0) {step})"] * 3])

    def operand(self, operator, index, depth):
        type, is_wild = operator.parameters[index].name, self.chance.random() < self.wildness
        if operator.width and not index:
            return self.address(depth)
        value = self.value(type, depth)
        if type[0] == "f" and operator.action.startswith(_SHOW_BITS):
            return _without_nans(value, type)
        if operator.action[:4] in ("div_", "rem_") and index and not is_wild:
            return self.chance.choice([f"({type}.or {value} ({type}.const 1))", f"({type}.const 7)"])
        if operator.action.startswith("trunc_f") and not is_wild:
            return f"({type}.min ({type}.abs {_without_nans(value, type)}) ({type}.const 2e9))"
        return value

    def apply(self, operator, depth):
        words = [operator.name]
        is_far = operator.width and self.later and self.chance.random() < 0.3
        if operator.width:
            words += [self.chance.choice(["$far", "$second"])] * bool(is_far)
            is_wild = self.chance.random() < self.wildness
            words.append(f"offset={self.chance.choice([PAGE - 30, 2**31, 2**32 - 1] if is_wild else _SMALL[:-1])}")
        if Immediate.LANE in operator.immediates:
            words.append(str(self.chance.randrange(operator.lanes)))
        if Immediate.SHUFFLE in operator.immediates:
            words += [str(self.chance.randrange(32)) for _ in range(16)]
        words += [self.operand(operator, index, depth) for index in range(len(operator.parameters))]
        if "$far" in words:
            words[-len(operator.parameters)] = self.later.widened(words[-len(operator.parameters)])
        text = f"({' '.join(words)})"
        if operator.owner in ("f32x4", "f64x2") and operator.action not in (*_COMPARISONS, "extract_lane"):
            return _without_nans(text, "v128", operator.owner)
        return text

    def value(self, type, depth):
        roll, depth = self.chance.random(), depth - 1
        if depth < 0 or roll < 0.2:
            if roll < 0.03 and type in GLOBALS:
                return f"(global.get ${type})" if roll < 0.02 or type == "i64" else "(memory.size)"
            return self.constant(type) if self.chance.random() < 0.3 else f"(local.get {self.local(type)})"
        if self.later and roll < 0.3:
            return self.later.value(type, depth)
        if roll < 0.7:
            return self.apply(self.chance.choice(_GIVING[type]), depth)
        first = self.value(type, depth)
        if roll < 0.78:
            return f"(local.tee {self.local(type)} {first})"
        if roll < 0.84:
            return f"(block (result {type}) {first} {self.statement(depth - 1)})"  # it stays live under the statement
        if roll < 0.88:
            return self.loop(f"{self.statement(depth - 1)} {self.change(type)}", first, type)
        second, test, junk = self.value(type, depth), self.value("i32", depth), self.constant(self.chance.choice(TYPES))
        block = f"block (result {type})"
        return self.chance.choice(
            [
                f"(select {first} {second} {test})",
                f"(if (result {type}) {test} (then {first}) (else {second}))",
                f"(if (param {type}) (result {type}) {first} {test} (then drop {second}))",
                f"({block} {junk} (br_if 0 {first} {test}) drop drop {second})",
                f"({block} (block (result {type} {type}) {junk} {first} {second} (br 0)) drop)",
                f"({block} ({block} {junk} (br_table 0 1 0 {first} {test})) drop {second})",
            ]
        )

    def values(self, types):
        return " ".join(self.value(type, self.depth - 1) for type in types)

    def change(self, type):
        """Combines the top of the stack with a local."""
        return f"(local.get {self.local(type)}) {type}.{'xor' if type == 'v128' else 'add'}"

    def loop(self, body, carried="", type=""):
        counter, self.loops = f"$round{self.loops}", self.loops + 1
        self.locals[counter] = "i32"
        test, rounds = self.chance.choice(["ne", "lt_u", "lt_s"]), self.chance.choice([2, 3, 9])
        again = f"(i32.{test} (local.tee {counter} (i32.add (local.get {counter}) (i32.const 1))) (i32.const {rounds}))"
        return (
            f"(block (result {type}) (local.set {counter} (i32.const 0)) {carried}\n"
            f"(loop (param {type}) (result {type}) {body} (br_if 0 {again})))"
        )

    def call(self, index, prefix=""):
        signature = self.earlier[index]
        arguments = f"(local.get 0) {self.values(signature.parameters)}"
        if self.later and self.chance.random() < 0.3:
            return self.later.call(index, prefix, arguments)
        if self.chance.random() < 0.6:
            return f"({prefix}call $f{index} {arguments})"
        alike = [other for other, each in enumerate(self.earlier) if each == signature]
        # Past the table's end, or else perhaps a function of another type.
        other = self.chance.choice([99, 0] if self.chance.random() < self.wildness else alike)
        entry = f"(select (i32.const {index}) (i32.const {other}) {self.value('i32', 1)})"
        return f"({prefix}call_indirect {signature} {arguments} {entry})"

    def keep(self, types):
        return " ".join(f"(local.set {self.local(type)})" for type in reversed(types))

    def statements(self, depth):
        return "\n".join(self.statement(depth - 1) for _ in range(self.chance.randint(1, self.depth + 1)))

    def statement(self, depth):
        if self.later and self.chance.random() < 0.35:
            return self.later.statement(depth)
        roll, type = self.chance.random(), self.chance.choice(["i32", *TYPES])
        if depth < 0 and roll > 0.72:
            roll = self.chance.random() * 0.72
        if roll < 0.27:
            return f"(local.set {self.local(type)} {self.value(type, self.depth)})"
        if roll < 0.5:
            return self.apply(self.chance.choice(_STORES), self.depth - 1)
        if roll < 0.6 or (roll < 0.72 and not self.earlier):
            return self.effect()
        if roll < 0.72:
            index = self.chance.randrange(len(self.earlier))
            call = f"{self.call(index)} {self.keep(self.earlier[index].results)}\n"
            return call * self.chance.randint(1, 2) if self.is_large else call.rstrip()
        if roll < 0.87:
            return self.loop(self.statements(depth))
        test, first = self.value("i32", 2), self.statements(depth)
        if roll < 0.91:
            return f"(block {first} (br_if 0 {test}) {self.statement(depth - 1)})"
        if roll < 0.94:
            return f"(if {test} (then {first}) (else {self.statement(depth - 1)}))"
        if roll < 0.96:
            return f"(if (i32.eqz {test}) (then {first} {self.leave()}))"
        choice = f"(br_table 0 1 2 1 (i32.and {test} (i32.const 3)))"
        return f"(block (block (block {choice}) {first}) {self.statement(depth - 1)})"

    def effect(self):
        type, step = self.chance.choice(GLOBALS), f"(i32.const {self.chance.choice([*_SMALL, -8])})"
        size = f"(i32.const {self.chance.choice(_SMALL)})"
        match self.chance.randrange(10):
            case 0 | 1:
                return f"(global.set ${type} ({type}.add (global.get ${type}) {self.value(type, 2)}))"
            case 2 | 3:
                return f"(local.set 0 (i32.add (local.get 0) {step}))"
            case 4:
                return f"(local.set {self.local('i32')} (memory.grow (i32.const 1)))"
            case 5:
                return "(call $grow)"
            case 6 if self.chance.random() < self.wildness:
                return f"(memory.init $spare {self.address(1)} {step} {size}) (data.drop $spare)"
            case 6:
                return f"(memory.init $spare {self.address(1)} (i32.const 0) (i32.and {size} (i32.const 31)))"
            case 7 if self.earlier:
                return self.change_table()
        return f"(memory.{self.chance.choice(['fill', 'copy'])} {self.address(1)} {self.address(1)} {size})"

    def change_table(self):
        """An entry only ever gets an earlier function, so calls still come to an end."""
        entry = self.chance.randrange(len(self.earlier))
        other = self.chance.choice([n for n in range(entry + 1) if self.earlier[n] == self.earlier[entry]])
        if self.chance.random() < 0.3:
            return f"(table.copy (i32.const {entry}) (i32.const {other}) (i32.const 1))"
        second = "(ref.null func)" if self.chance.random() < self.wildness else f"(ref.func $f{entry})"
        reference = f"(select (result funcref) (table.get (i32.const {other})) {second} {self.value('i32', 1)})"
        return f"(table.set (i32.const {entry}) {reference})"

    def leave(self):
        alike = [index for index, each in enumerate(self.earlier) if each.results == self.signature.results]
        if alike and self.chance.random() < 0.5:
            return self.call(self.chance.choice(alike), "return_")
        if self.chance.random() < self.wildness:
            return "unreachable"
        return f"(return {' '.join(f'(local.get {self.local(type)})' for type in self.signature.results)})"

    def recursion(self):
        """While a count that all functions share lasts."""
        call = f"call $f{len(self.earlier)} (local.get 0) {self.values(self.signature.parameters)}"
        call = self.chance.choice([f"(return_{call})", f"({call}) {self.keep(self.signature.results)}"])
        count = "(global.set $left (i32.sub (global.get $left) (i32.const 1)))"
        return f"(if (global.get $left) (then {count} {call}))"

    def function(self, signature, heading="", preface=""):
        self.signature = signature
        lines = [
            preface,
            *(f"(local.set {self.local(t)} (local.get {n}))" for n, t in enumerate(signature.parameters, 1)),
        ]
        lines.append(self.statements(2) if self.is_large else self.statement(1))
        if not heading and self.chance.random() < 0.3:
            lines.append(self.recursion())
        lines.append(self.save_vectors() if heading else "")
        lines.append(self.leave())
        self.locals |= {f"$spare_{type}": type for type in TYPES[2:]}
        declared = " ".join(f"(local {name} {type})" for name, type in self.locals.items())
        return "\n".join([f"(func {heading or f'$f{len(self.earlier)}'} {signature} {declared}", *lines, ")"])

    def save_vectors(self):
        names = [name for name, type in self.locals.items() if type == "v128"]
        return " ".join(f"(v128.store (i32.const {16 * n}) (local.get {name}))" for n, name in enumerate(names))


def write(chance, is_large):
    signatures, functions, is_modern = [], [], chance.random() < 0.5
    for _ in range(chance.randint(1, 4) if is_large else chance.randint(0, 1)):
        fresh = Signature(*(tuple(chance.choices(TYPES, k=chance.randint(0, 3))) for _ in range(2)))
        signature = chance.choice([fresh, fresh, *signatures[-1:]])
        functions.append(
            Writer(chance, signatures.copy(), is_large and chance.random() < 0.4, is_modern).function(signature)
        )
        signatures.append(signature)
    exported = Signature((), tuple(TYPES[:4] * (1 + is_large)))
    for number in range(1 + is_large):
        preface = f"(global.set $left (i32.const {chance.choice([3, 3, 200 if is_large else 9])}))"
        functions.append(
            Writer(chance, signatures, is_large, is_modern).function(exported, f'(export "{number}")', preface)
        )
    noise = "".join(f"\\{byte:02x}" for byte in chance.randbytes(300 if is_large else 64))
    fields = [f'(memory (export "memory") 1 2) (data (i32.const 0) "{noise}") (global $left (mut i32) (i32.const 0))']
    fields.append(f'(data $spare "{noise[:120]}")')
    fields += [f'(global ${type} (export "{type}") (mut {type}) ({type}.const 5))' for type in GLOBALS]
    fields.append(f"(table funcref (elem {' '.join(f'$f{n}' for n in range(len(signatures)))}))" if signatures else "")
    fields += later_features.fields(signatures) if is_modern else []
    return "\n".join(['(module (import "host" "grow" (func $grow))', *fields, *functions, ")"])
