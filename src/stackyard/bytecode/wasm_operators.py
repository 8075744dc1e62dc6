"""Every operator of WebAssembly 3.0, the older exceptions, atomics and wide arithmetic: its name, code and type.

The text parser, the decoder, the validator and the machine's own opcodes are all derived from `OPERATORS`.
"""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, Final, NamedTuple, final

from mypy_extensions import i64

from stackyard.bytecode.wasm_types import F32, F64, I31, I32, I64, TYPE_BY_NAME, Types, ValueType


class Shape(NamedTuple):
    """A way to cut a vector into lanes."""

    scalar: ValueType
    """The type of a lane once it is on the stack."""
    bits: int
    lanes: int


SHAPES: Final = {
    "i8x16": Shape(I32, 8, 16),
    "i16x8": Shape(I32, 16, 8),
    "i32x4": Shape(I32, 32, 4),
    "i64x2": Shape(I64, 64, 2),
    "f32x4": Shape(F32, 32, 4),
    "f64x2": Shape(F64, 64, 2),
}


class Immediate(Enum):
    """What follows an operator's code. Each decodes to one integer, unless it says otherwise."""

    LABEL = auto()
    FUNCTION = auto()
    TYPE = auto()
    TABLE = auto()
    MEMORY = auto()
    LOCAL = auto()
    GLOBAL = auto()
    ELEMENT = auto()
    DATA = auto()
    TAG = auto()
    FIELD = auto()
    COUNT = auto()
    LABELS = auto()  # any number of labels, and then the default
    BLOCK_TYPE = auto()  # a type index, the code of the one result's type, or NO_RESULT
    VALUE_TYPES = auto()  # a count, and that many codes
    HEAP_TYPE = auto()  # its code
    CATCHES = auto()  # three for each clause: its `Catch`, its tag or 0, and its label
    CAST = auto()  # three: a label, and the codes of the types that it casts from and to
    ACCESS = auto()  # three: the memory, the alignment as a power of two, and the offset
    LANE = auto()
    ZERO = auto()  # a byte that is kept for later use
    SHUFFLE = auto()  # sixteen lanes
    I32 = auto()  # a constant of any type is its bits, unsigned
    I64 = auto()
    F32 = auto()
    F64 = auto()
    V128 = auto()


class Catch:
    """The flags of a clause of `try_table`."""

    KEEPS_EXCEPTION: Final = 1
    ANY_TAG: Final = 2
    NAMES: Final = ("catch", "catch_ref", "catch_all", "catch_all_ref")


PAGE_SIZE: Final = 1 << 16
MOST_PAGES: Final = 1 << 16
MOST_PAGES_64: Final = 1 << 48  # that a 64-bit memory may declare,
MOST_USABLE_PAGES_64: Final = 1 << 18  # and that it can have: 16 GiB, as in browsers
DELIMITERS: Final = ("else", "catch", "catch_all", "delegate", "end")
"""The operators that end a block, or one of its arms."""
NO_RESULT: Final = -0x40
AGGREGATE_PREFIX: Final = 0xFB
MISCELLANEOUS_PREFIX: Final = 0xFC
VECTOR_PREFIX: Final = 0xFD
ATOMIC_PREFIX: Final = 0xFE


@final
class Operator:
    """`i32.load8_s` has the `owner` "i32" and the `action` "load8_s"; `drop` has no owner."""

    def __init__(self, name: str, prefix: int, number: int, effect: str, immediates: tuple[Immediate, ...]) -> None:
        owner, _, action = name.partition(".") if "." in name else ("", "", name)
        before, _, after = effect.partition("--")
        width = _bits_accessed(owner, action) // 8 if Immediate.ACCESS in immediates else 0
        self.name = name
        self.owner = owner
        self.action = action
        self.prefix = prefix  # 0 when the number is the whole code
        self.number = number
        self.is_atomic = prefix == ATOMIC_PREFIX
        self.index: i64 = 0  # in `OPERATORS`
        self.immediates = immediates
        self.immediate_count: i64 = len(immediates)
        self.is_fixed = bool(effect)  # if not, its type depends on its immediates or operands, and these two are empty
        parameters, parameters_64 = _types(before)
        results, results_64 = _types(after)
        self.parameters = parameters
        self.results = results
        self.has_addresses = parameters != parameters_64 or results != results_64
        self.parameters_64 = parameters_64  # for a 64-bit memory or table
        self.results_64 = results_64
        self.opens_block = Immediate.BLOCK_TYPE in immediates
        self.width: i64 = width  # in bytes
        self.alignment: i64 = max(width.bit_length() - 1, 0)  # the natural one, as a power of two
        self.lanes: i64 = SHAPES[owner].lanes if owner in SHAPES else 0
        if width and Immediate.LANE in immediates:
            self.lanes = 16 // width

    def __repr__(self) -> str:
        return self.name


_TYPE_LISTS: Final[dict[str, tuple[Types, Types]]] = {}  # most operators share theirs, and importing should be quick


def _types(words: str) -> tuple[Types, Types]:
    """With 32-bit addresses, and with 64-bit ones."""
    if words not in _TYPE_LISTS:
        _TYPE_LISTS[words] = _types_with(words, I32), _types_with(words, I64)
    return _TYPE_LISTS[words]


def _types_with(words: str, address: ValueType) -> Types:
    others = {"a": address, "i31": I31.reference(False)}
    return tuple([others.get(word) or TYPE_BY_NAME[word] for word in words.split()])


def _bits_accessed(owner: str, action: str) -> int:
    numbers = [int(digits) for digits in re.findall(r"\d+", action) or re.findall(r"\d+", owner) or ["32"]]
    return numbers[0] * numbers[1] if len(numbers) > 1 else numbers[0]


OPERATORS: Final[list[Operator]] = []


def _row(code: int, owner: str, actions: str, effect: str = "", immediates: str = "") -> None:
    """Define operators with consecutive codes.

    In `effect`, `t` is the owner's type, `v` a vector, `s` its scalar, and `a` the type of an address.
    """
    words = {"t": owner, "v": "v128", "s": SHAPES[owner].scalar.name if owner in SHAPES else ""}
    effect = " ".join(words.get(word, word) for word in effect.split())
    kinds = tuple(Immediate[word] for word in immediates.split())
    prefix, first = divmod(code, 0x100 if code <= 0xFFFF else 0x1000)
    for number, action in enumerate(actions.split(), first):
        OPERATORS.append(Operator(f"{owner}.{action}" if owner else action, prefix, number, effect, kinds))


def _signed(*actions: str) -> str:
    return " ".join(f"{action}_s {action}_u" for action in actions)


def _halves(action: str, shape: str) -> str:
    return " ".join(f"{action}_{half}_{shape}_{sign}" for sign in "su" for half in ("low", "high"))


_INTEGER_COMPARISONS = "eq ne " + _signed("lt", "gt", "le", "ge")
_FLOAT_COMPARISONS = "eq ne lt gt le ge"


def _control() -> None:
    _row(0x00, "", "unreachable")
    _row(0x01, "", "nop", "--")
    _row(0x02, "", "block loop if", "", "BLOCK_TYPE")
    _row(0x05, "", "else")
    _row(0x0B, "", "end")
    _row(0x0C, "", "br br_if", "", "LABEL")
    _row(0x0E, "", "br_table", "", "LABELS")
    _row(0x0F, "", "return")
    for code, call in (0x10, "call"), (0x12, "return_call"):
        _row(code, "", call, "", "FUNCTION")
        _row(code + 1, "", f"{call}_indirect", "", "TYPE TABLE")
    _row(0x1A, "", "drop select")
    _row(0x1C, "", "select", "", "VALUE_TYPES")


def _exceptions() -> None:
    _row(0x08, "", "throw", "", "TAG")
    _row(0x0A, "", "throw_ref")
    _row(0x1F, "", "try_table", "", "BLOCK_TYPE CATCHES")
    _row(0x06, "", "try", "", "BLOCK_TYPE")
    _row(0x07, "", "catch", "", "TAG")
    _row(0x09, "", "rethrow", "", "LABEL")
    _row(0x18, "", "delegate", "", "LABEL")
    _row(0x19, "", "catch_all")


def _references() -> None:
    _row(0x14, "", "call_ref return_call_ref", "", "TYPE")
    _row(0xD0, "ref", "null", "", "HEAP_TYPE")
    _row(0xD1, "ref", "is_null")
    _row(0xD2, "ref", "func", "", "FUNCTION")
    _row(0xD3, "ref", "eq", "eqref eqref -- i32")
    _row(0xD4, "ref", "as_non_null")
    _row(0xD5, "", "br_on_null br_on_non_null", "", "LABEL")
    _row(0xFB14, "ref", "test test cast cast", "", "HEAP_TYPE")
    _row(0xFB18, "", "br_on_cast br_on_cast_fail", "", "CAST")
    _row(0xFB1A, "any", "convert_extern")
    _row(0xFB1B, "extern", "convert_any")
    _row(0xFB1C, "ref", "i31", "i32 -- i31")
    _row(0xFB1D, "i31", _signed("get"), "i31ref -- i32")


def _aggregates() -> None:
    _row(0xFB00, "struct", "new new_default", "", "TYPE")
    _row(0xFB02, "struct", "get get_s get_u set", "", "TYPE FIELD")
    _row(0xFB06, "array", "new new_default", "", "TYPE")
    _row(0xFB08, "array", "new_fixed", "", "TYPE COUNT")
    _row(0xFB0B, "array", "get get_s get_u set", "", "TYPE")
    _row(0xFB0F, "array", "len", "arrayref -- i32")
    _row(0xFB10, "array", "fill", "", "TYPE")
    _row(0xFB11, "array", "copy", "", "TYPE TYPE")
    for code, action in (0xFB09, "new"), (0xFB12, "init"):
        _row(code, "array", f"{action}_data", "", "TYPE DATA")
        _row(code + 1, "array", f"{action}_elem", "", "TYPE ELEMENT")


def _variables_and_tables() -> None:
    _row(0x20, "local", "get set tee", "", "LOCAL")
    _row(0x23, "global", "get set", "", "GLOBAL")
    _row(0x25, "table", "get set", "", "TABLE")
    _row(0xFC0C, "table", "init", "a i32 i32 --", "ELEMENT TABLE")
    _row(0xFC0D, "elem", "drop", "--", "ELEMENT")
    _row(0xFC0E, "table", "copy", "a a a --", "TABLE TABLE")
    _row(0xFC0F, "table", "grow", "", "TABLE")
    _row(0xFC10, "table", "size", "-- a", "TABLE")
    _row(0xFC11, "table", "fill", "", "TABLE")


def _memory() -> None:
    for step, type in enumerate(("i32", "i64", "f32", "f64")):
        _row(0x28 + step, type, "load", "a -- t", "ACCESS")
        _row(0x36 + step, type, "store", "a t --", "ACCESS")
    _row(0x2C, "i32", _signed("load8", "load16"), "a -- t", "ACCESS")
    _row(0x30, "i64", _signed("load8", "load16", "load32"), "a -- t", "ACCESS")
    _row(0x3A, "i32", "store8 store16", "a t --", "ACCESS")
    _row(0x3C, "i64", "store8 store16 store32", "a t --", "ACCESS")
    _row(0x3F, "memory", "size", "-- a", "MEMORY")
    _row(0x40, "memory", "grow", "a -- a", "MEMORY")
    _row(0xFC08, "memory", "init", "a i32 i32 --", "DATA MEMORY")
    _row(0xFC09, "data", "drop", "--", "DATA")
    _row(0xFC0A, "memory", "copy", "a a a --", "MEMORY MEMORY")
    _row(0xFC0B, "memory", "fill", "a i32 a --", "MEMORY")


def _arithmetic() -> None:
    for type, constant, tests, arithmetic in ("i32", 0x41, 0x45, 0x67), ("i64", 0x42, 0x50, 0x79):
        _row(constant, type, "const", "-- t", type.upper())
        _row(tests, type, "eqz", "t -- i32")
        _row(tests + 1, type, _INTEGER_COMPARISONS, "t t -- i32")
        _row(arithmetic, type, "clz ctz popcnt", "t -- t")
        _row(arithmetic + 3, type, "add sub mul " + _signed("div", "rem"), "t t -- t")
        _row(arithmetic + 10, type, "and or xor shl shr_s shr_u rotl rotr", "t t -- t")
    for type, constant, tests, arithmetic in ("f32", 0x43, 0x5B, 0x8B), ("f64", 0x44, 0x61, 0x99):
        _row(constant, type, "const", "-- t", type.upper())
        _row(tests, type, _FLOAT_COMPARISONS, "t t -- i32")
        _row(arithmetic, type, "abs neg ceil floor trunc nearest sqrt", "t -- t")
        _row(arithmetic + 7, type, "add sub mul div min max copysign", "t t -- t")


def _conversions() -> None:
    _row(0xA7, "i32", "wrap_i64", "i64 -- t")
    _row(0xAC, "i64", _signed("extend_i32"), "i32 -- t")
    _row(0xB6, "f32", "demote_f64", "f64 -- t")
    _row(0xBB, "f64", "promote_f32", "f32 -- t")
    for real, integer, truncate, saturate, convert in (
        ("f32", "i32", 0xA8, 0xFC00, 0xB2),
        ("f64", "i32", 0xAA, 0xFC02, 0xB7),
        ("f32", "i64", 0xAE, 0xFC04, 0xB4),
        ("f64", "i64", 0xB0, 0xFC06, 0xB9),
    ):
        _row(truncate, integer, _signed(f"trunc_{real}"), f"{real} -- t")
        _row(saturate, integer, _signed(f"trunc_sat_{real}"), f"{real} -- t")
        _row(convert, real, _signed(f"convert_{integer}"), f"{integer} -- t")
    for code, (to, source) in enumerate((("i32", "f32"), ("i64", "f64"), ("f32", "i32"), ("f64", "i64")), 0xBC):
        _row(code, to, f"reinterpret_{source}", f"{source} -- t")
    _row(0xC0, "i32", "extend8_s extend16_s", "t -- t")
    _row(0xC2, "i64", "extend8_s extend16_s extend32_s", "t -- t")


def _whole_vectors() -> None:
    _row(0xFD00, "v128", "load " + _signed("load8x8", "load16x4", "load32x2"), "a -- v", "ACCESS")
    for step, bits in enumerate((8, 16, 32, 64)):
        _row(0xFD07 + step, "v128", f"load{bits}_splat", "a -- v", "ACCESS")
        _row(0xFD54 + step, "v128", f"load{bits}_lane", "a v -- v", "ACCESS LANE")
        _row(0xFD58 + step, "v128", f"store{bits}_lane", "a v --", "ACCESS LANE")
    _row(0xFD5C, "v128", "load32_zero load64_zero", "a -- v", "ACCESS")
    _row(0xFD0B, "v128", "store", "a v --", "ACCESS")
    _row(0xFD0C, "v128", "const", "-- v", "V128")
    _row(0xFD4D, "v128", "not", "v -- v")
    _row(0xFD4E, "v128", "and andnot or xor", "v v -- v")
    _row(0xFD52, "v128", "bitselect", "v v v -- v")
    _row(0xFD53, "v128", "any_true", "v -- i32")


def _lanes() -> None:
    _row(0xFD0D, "i8x16", "shuffle", "v v -- v", "SHUFFLE")
    _row(0xFD0E, "i8x16", "swizzle", "v v -- v")
    for step, (shape, replace) in enumerate(zip(SHAPES, (0xFD17, 0xFD1A, 0xFD1C, 0xFD1E, 0xFD20, 0xFD22), strict=True)):
        _row(0xFD0F + step, shape, "splat", "s -- v")
        if SHAPES[shape].bits < 32:
            _row(replace - 2, shape, _signed("extract_lane"), "v -- s", "LANE")
        else:
            _row(replace - 1, shape, "extract_lane", "v -- s", "LANE")
        _row(replace, shape, "replace_lane", "v s -- v", "LANE")


def _integer_vectors() -> None:
    """Each shape has 32 codes, laid out alike. Float operators fill some of the gaps."""
    for shape, base in ("i8x16", 0xFD60), ("i16x8", 0xFD80), ("i32x4", 0xFDA0), ("i64x2", 0xFDC0):
        _row(base, shape, "abs neg", "v -- v")
        _row(base + 3, shape, "all_true bitmask", "v -- i32")
        _row(base + 11, shape, "shl shr_s shr_u", "v i32 -- v")
        _row(base + 14, shape, "add", "v v -- v")
        _row(base + 17, shape, "sub", "v v -- v")
    for shape, base, wider in ("i8x16", 0xFD60, "i16x8"), ("i16x8", 0xFD80, "i32x4"):
        _row(base + 5, shape, _signed(f"narrow_{wider}"), "v v -- v")
        _row(base + 15, shape, _signed("add_sat"), "v v -- v")
        _row(base + 18, shape, _signed("sub_sat"), "v v -- v")
        _row(base + 27, shape, "avgr_u", "v v -- v")
    for shape, base, narrower in ("i16x8", 0xFD80, "i8x16"), ("i32x4", 0xFDA0, "i16x8"), ("i64x2", 0xFDC0, "i32x4"):
        _row(base + 7, shape, _halves("extend", narrower), "v -- v")
        _row(base + 21, shape, "mul", "v v -- v")
        _row(base + 28, shape, _halves("extmul", narrower), "v v -- v")
    for shape, base, comparisons in ("i8x16", 0xFD60, 0xFD23), ("i16x8", 0xFD80, 0xFD2D), ("i32x4", 0xFDA0, 0xFD37):
        _row(base + 22, shape, _signed("min", "max"), "v v -- v")
        _row(comparisons, shape, _INTEGER_COMPARISONS, "v v -- v")
    _row(0xFDD6, "i64x2", "eq ne lt_s gt_s le_s ge_s", "v v -- v")
    _row(0xFD62, "i8x16", "popcnt", "v -- v")
    _row(0xFD7C, "i16x8", _signed("extadd_pairwise_i8x16"), "v -- v")
    _row(0xFD7E, "i32x4", _signed("extadd_pairwise_i16x8"), "v -- v")
    _row(0xFD82, "i16x8", "q15mulr_sat_s", "v v -- v")
    _row(0xFDBA, "i32x4", "dot_i16x8_s", "v v -- v")


def _float_vectors() -> None:
    for shape, base, comparisons in ("f32x4", 0xFDE0, 0xFD41), ("f64x2", 0xFDEC, 0xFD47):
        _row(comparisons, shape, _FLOAT_COMPARISONS, "v v -- v")
        _row(base, shape, "abs neg", "v -- v")
        _row(base + 3, shape, "sqrt", "v -- v")
        _row(base + 4, shape, "add sub mul div min max pmin pmax", "v v -- v")
    _row(0xFD67, "f32x4", "ceil floor trunc nearest", "v -- v")
    for code, rounding in (0xFD74, "ceil"), (0xFD75, "floor"), (0xFD7A, "trunc"), (0xFD94, "nearest"):
        _row(code, "f64x2", rounding, "v -- v")
    _row(0xFD5E, "f32x4", "demote_f64x2_zero", "v -- v")
    _row(0xFD5F, "f64x2", "promote_low_f32x4", "v -- v")
    _row(0xFDF8, "i32x4", _signed("trunc_sat_f32x4"), "v -- v")
    _row(0xFDFA, "f32x4", _signed("convert_i32x4"), "v -- v")
    _row(0xFDFC, "i32x4", "trunc_sat_f64x2_s_zero trunc_sat_f64x2_u_zero", "v -- v")
    _row(0xFDFE, "f64x2", _signed("convert_low_i32x4"), "v -- v")


def _relaxed_vectors() -> None:
    _row(0xFD100, "i8x16", "relaxed_swizzle", "v v -- v")
    _row(0xFD101, "i32x4", _signed("relaxed_trunc_f32x4"), "v -- v")
    _row(0xFD103, "i32x4", "relaxed_trunc_f64x2_s_zero relaxed_trunc_f64x2_u_zero", "v -- v")
    for step, shape in enumerate(("f32x4", "f64x2")):
        _row(0xFD105 + 2 * step, shape, "relaxed_madd relaxed_nmadd", "v v v -- v")
        _row(0xFD10D + 2 * step, shape, "relaxed_min relaxed_max", "v v -- v")
    for step, shape in enumerate(("i8x16", "i16x8", "i32x4", "i64x2")):
        _row(0xFD109 + step, shape, "relaxed_laneselect", "v v v -- v")
    _row(0xFD111, "i16x8", "relaxed_q15mulr_s relaxed_dot_i8x16_i7x16_s", "v v -- v")
    _row(0xFD113, "i32x4", "relaxed_dot_i8x16_i7x16_add_s", "v v v -- v")


def _wide_arithmetic() -> None:
    _row(0xFC13, "i64", "add128 sub128", "t t t t -- t t")
    _row(0xFC15, "i64", _signed("mul_wide"), "t t -- t t")


def _atomics() -> None:
    _row(0xFE00, "memory", "atomic.notify", "a i32 -- i32", "ACCESS")
    _row(0xFE01, "memory", "atomic.wait32", "a i32 i64 -- i32", "ACCESS")
    _row(0xFE02, "memory", "atomic.wait64", "a i64 i64 -- i32", "ACCESS")
    _row(0xFE03, "atomic", "fence", "--", "ZERO")
    widths = (("i32", ""), ("i64", ""), ("i32", "8"), ("i32", "16"), ("i64", "8"), ("i64", "16"), ("i64", "32"))
    for step, (type, bits) in enumerate(widths):
        sign = "_u" if bits else ""
        _row(0xFE10 + step, type, f"atomic.load{bits}{sign}", "a -- t", "ACCESS")
        _row(0xFE17 + step, type, f"atomic.store{bits}", "a t --", "ACCESS")
        for row, change in enumerate(("add", "sub", "and", "or", "xor", "xchg")):
            _row(0xFE1E + row * len(widths) + step, type, f"atomic.rmw{bits}.{change}{sign}", "a t -- t", "ACCESS")
        _row(0xFE48 + step, type, f"atomic.rmw{bits}.cmpxchg{sign}", "a t t -- t", "ACCESS")


_control()
_exceptions()
_references()
_aggregates()
_variables_and_tables()
_memory()
_arithmetic()
_conversions()
_whole_vectors()
_lanes()
_integer_vectors()
_float_vectors()
_relaxed_vectors()
_wide_arithmetic()
_atomics()
OPERATORS.sort(key=lambda operator: (operator.prefix, operator.number))
for _index, _operator in enumerate(OPERATORS):
    _operator.index = _index

OPERATOR_BY_CODE: Final = {(operator.prefix, operator.number): operator for operator in OPERATORS}
TYPED_SELECT: Final = OPERATOR_BY_CODE[0, 0x1C]
"""`select (result t)`."""
WITH_NULL: Final = {"ref.test": OPERATOR_BY_CODE[0xFB, 0x15], "ref.cast": OPERATOR_BY_CODE[0xFB, 0x17]}
"""The forms whose type is nullable. These three are the only operators that share their names with others."""
OPERATOR_BY_NAME: Final = {operator.name: operator for operator in reversed(OPERATORS)}


def rules_of(visitor: type) -> list[Callable[[Any], None] | None]:
    """By index: for each operator `a.b`, the class's method `on_a_b` if it has one."""
    return [getattr(visitor, f"on_{operator.name.replace('.', '_')}", None) for operator in OPERATORS]
