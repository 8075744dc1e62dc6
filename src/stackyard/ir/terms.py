"""Integers, floats and pointers whose operators write IR. With `lanes`, the same operators work on vectors."""

import operator
import struct
from collections.abc import Callable, Sequence
from functools import cache
from typing import Self, TypeVar

from stackyard.ir.builder import Builder, Fact
from stackyard.ir.virtual import is_virtual, moved

T = TypeVar("T", bound="Term")
N = TypeVar("N", bound="Numeric")


class Term:
    """A value that exists when the generated code runs."""

    type = "ptr"

    def __init__(self, ir: Builder, text: str, constant: int | None = None) -> None:
        self.ir = ir
        self.text = text
        self.constant = constant
        """Its bits, where they are known now."""

    def __str__(self) -> str:
        return f"{self.type} {self.text}"

    def __bool__(self) -> bool:
        raise TypeError("this is known only when the guest runs: use `when` or `select`, and & | ~")

    def like(self, text: str) -> Self:
        """A term of the same type in another register."""
        return type(self)(self.ir, text)


class Numeric(Term):
    def __init__(self, ir: Builder, text: str, bits: int, lanes: int = 1, constant: int | None = None) -> None:
        self.ir, self.text, self.constant, self.bits, self.lanes = ir, text, constant, bits, lanes
        self.type = self.type_of(bits, lanes)

    @staticmethod
    def scalar_type(bits: int) -> str:
        raise NotImplementedError

    @classmethod
    @cache
    def type_of(cls, bits: int, lanes: int = 1) -> str:
        return cls.scalar_type(bits) if lanes == 1 else f"<{lanes} x {cls.scalar_type(bits)}>"

    def like(self, text: str) -> Self:
        return type(self)(self.ir, text, self.bits, self.lanes)

    def cast(self, how: str, to: type[N], bits: int, lanes: int | None = None) -> N:
        lanes = lanes or self.lanes
        return to(self.ir, self.ir.compute(f"{how} {self} to {to.type_of(bits, lanes)}"), bits, lanes)

    def reinterpret(self, to: type[N], bits: int) -> N:
        """The same bits as another type; as a vector, if `bits` is less than the whole."""
        if type(self) is to and bits == self.bits:
            return self
        return self.cast("bitcast", to, bits, self.bits * self.lanes // bits)

    def intrinsic(self, name: str, *others: Term | str) -> Self:
        """Call `llvm.<name>`, overloaded on this term's type and returning it."""
        return self.like(call_intrinsic(self.ir, self.type, f"{name}.{self.suffix}", self, *others))

    @property
    def suffix(self) -> str:
        scalar = f"{'f' if isinstance(self, Float) else 'i'}{self.bits}"
        return scalar if self.lanes == 1 else f"v{self.lanes}{scalar}"


def call_intrinsic(ir: Builder, result: str, name: str, *arguments: Term | str) -> str:
    types = ", ".join(
        str(argument).split()[0] if isinstance(argument, str) else argument.type for argument in arguments
    )
    ir.module.declare(name, f"declare {result} @llvm.{name}({types})")
    return ir.compute(f"call {result} @llvm.{name}({', '.join(map(str, arguments))})")


def keep_branches_apart(ir: Builder) -> None:
    """Or LLVM would combine the conditions of the one before and the one after, which takes more instructions."""
    ir.module.declare("sideeffect", "declare void @llvm.sideeffect()")
    ir.do("call void @llvm.sideeffect()")


def call_external(
    ir: Builder, name: str, *arguments: Term, convention: str = "ccc", effects: str = "", is_hidden: bool = False
) -> "Int":
    """Call a function of the runtime that returns 64 bits. `effects` limits what LLVM takes it to do."""
    types = ", ".join(argument.type for argument in arguments)
    visibility = "hidden" if is_hidden else "default"
    ir.module.declare(f"@{name}", f"declare {visibility} {convention} i64 @{name}({types}) nounwind {effects}")
    return Int(ir, ir.compute(f"call {convention} i64 @{name}({', '.join(map(str, arguments))})"), 64)


def _arithmetic(
    unsigned: str, signed: str, fold: Callable[[int, int], int] | None = None
) -> Callable[["Int", "Int | int"], "Int"]:
    def apply(left: "Int", other: "Int | int") -> "Int":
        right = left.coerce(other)
        if fold and left.constant is not None and right.constant is not None:
            return left.coerce(fold(left.number, right.as_signed(left.is_signed).number))
        return left.like(left.ir.compute(f"{signed if left.is_signed else unsigned} {left}, {right.text}"))

    return apply


def _comparison(name: str, fold: Callable[[int, int], bool]) -> Callable[["Int", "Int | int"], "Int"]:
    def apply(left: "Int", other: "Int | int") -> "Int":
        right = left.coerce(other)
        if left.constant is not None and right.constant is not None:
            return Int.of(left.ir, fold(left.number, right.as_signed(left.is_signed).number), 1)
        predicate = name if name in ("eq", "ne") else "us"[left.is_signed] + name
        return Int(left.ir, left.ir.compute(f"icmp {predicate} {left}, {right.text}"), 1, left.lanes)

    return apply


class Int(Numeric):
    """An integer that wraps. It is unsigned, except through `.signed`. A condition is an Int of one bit."""

    is_signed = False
    if_true: Sequence[Fact] = ()
    if_false: Sequence[Fact] = ()

    @staticmethod
    def scalar_type(bits: int) -> str:
        return f"i{bits}"

    @staticmethod
    def of(ir: Builder, number: int, bits: int = 64, lanes: int = 1) -> "Int":
        number = int(number) & (1 << bits) - 1  # a flag would stay one, which some Pythons print by its name
        if lanes > 1:
            return Int(ir, f"splat (i{bits} {number})", bits, lanes)
        return Int(ir, str(number), bits, constant=number)

    def coerce(self, other: "Int | int") -> "Int":
        return other if isinstance(other, Int) else Int.of(self.ir, other, self.bits, self.lanes)

    def as_signed(self, signed: bool) -> "Int":
        view = Int(self.ir, self.text, self.bits, self.lanes, self.constant)
        view.is_signed = signed
        return view

    @property
    def signed(self) -> "Int":
        """The same bits, for one signed comparison, division, shift or conversion."""
        return self.as_signed(True)

    @property
    def number(self) -> int:
        """The value of a constant."""
        assert self.constant is not None
        negative = self.is_signed and self.constant >> (self.bits - 1)
        return self.constant - (1 << self.bits) if negative else self.constant

    __add__ = __radd__ = _arithmetic("add", "add", operator.add)
    __sub__ = _arithmetic("sub", "sub", operator.sub)
    __mul__ = __rmul__ = _arithmetic("mul", "mul", operator.mul)
    __xor__ = _arithmetic("xor", "xor", operator.xor)
    # LLVM leaves a zero divisor and an oversized shift undefined, so callers rule them out first.
    __floordiv__ = _arithmetic("udiv", "sdiv")
    __mod__ = _arithmetic("urem", "srem")
    __lshift__ = _arithmetic("shl", "shl", operator.lshift)
    __rshift__ = _arithmetic("lshr", "ashr", operator.rshift)
    _and = _arithmetic("and", "and", operator.and_)
    _or = _arithmetic("or", "or", operator.or_)

    __eq__ = _comparison("eq", operator.eq)  # type: ignore[assignment]
    __ne__ = _comparison("ne", operator.ne)  # type: ignore[assignment]
    __lt__ = _comparison("lt", operator.lt)
    __le__ = _comparison("le", operator.le)
    __gt__ = _comparison("gt", operator.gt)
    __ge__ = _comparison("ge", operator.ge)

    def __neg__(self) -> "Int":
        return self.coerce(0) - self

    def __and__(self, other: "Int | int") -> "Int":
        other = self.coerce(other)
        if self.bits == 1 and (self.constant is not None or other.constant is not None):
            return self if self.constant == 0 or other.constant == 1 else other
        return self._and(other).implying((*self.if_true, *other.if_true), ())

    def __or__(self, other: "Int | int") -> "Int":
        other = self.coerce(other)
        if self.bits == 1 and (self.constant is not None or other.constant is not None):
            return self if self.constant == 1 or other.constant == 0 else other
        return self._or(other).implying((), (*self.if_false, *other.if_false))

    def __invert__(self) -> "Int":
        return (self ^ -1).implying(self.if_false, self.if_true)

    def implying(self, if_true: Sequence[Fact], if_false: Sequence[Fact] = ()) -> "Int":
        """Attach what a branch on this condition learns."""
        self.if_true, self.if_false = if_true, if_false
        return self

    def resize(self, bits: int) -> "Int":
        if self.constant is not None:
            return Int.of(self.ir, self.number, bits)
        if bits == self.bits:
            return self
        return self.cast("trunc" if bits < self.bits else "sext" if self.is_signed else "zext", Int, bits)

    def to_float(self, bits: int = 64) -> "Float":
        return self.cast("sitofp" if self.is_signed else "uitofp", Float, bits)

    def select(self, if_true: T, if_false: T) -> T:
        if self.constant is not None:
            return if_true if self.constant else if_false
        return if_true.like(self.ir.compute(f"select {self}, {if_true}, {if_false}"))


def _float_arithmetic(name: str) -> Callable[["Float", "Float | float"], "Float"]:
    return lambda left, right: left.like(left.ir.compute(f"{name} {left}, {left.coerce(right).text}"))


def _float_comparison(name: str) -> Callable[["Float", "Float | float"], Int]:
    def apply(left: "Float", right: "Float | float") -> Int:
        return Int(left.ir, left.ir.compute(f"fcmp {name} {left}, {left.coerce(right).text}"), 1, left.lanes)

    return apply


class Float(Numeric):
    """An IEEE float. Every comparison with NaN is false, except `!=`."""

    @staticmethod
    def scalar_type(bits: int) -> str:
        return "double" if bits == 64 else "float"

    @staticmethod
    def of(ir: Builder, number: float, bits: int = 64, lanes: int = 1) -> "Float":
        text = "0x" + struct.pack(">d", number).hex()
        return Float(ir, text if lanes == 1 else f"splat ({Float.scalar_type(bits)} {text})", bits, lanes)

    def coerce(self, other: "Float | float") -> "Float":
        return other if isinstance(other, Float) else Float.of(self.ir, other, self.bits, self.lanes)

    __add__ = _float_arithmetic("fadd")
    __sub__ = _float_arithmetic("fsub")
    __mul__ = _float_arithmetic("fmul")
    __truediv__ = _float_arithmetic("fdiv")

    __eq__ = _float_comparison("oeq")  # type: ignore[assignment]
    __ne__ = _float_comparison("une")  # type: ignore[assignment]
    __lt__ = _float_comparison("olt")
    __le__ = _float_comparison("ole")
    __gt__ = _float_comparison("ogt")
    __ge__ = _float_comparison("oge")
    is_ordered_with = _float_comparison("ord")

    def __neg__(self) -> "Float":
        return self.like(self.ir.compute(f"fneg {self}"))

    def libm(self, name: str, *others: "Float") -> "Float":
        """Call the C library. LLVM may not substitute its own idea of the function, which could differ in a bit."""
        arguments = (self, *others)
        types = ", ".join(argument.type for argument in arguments)
        self.ir.module.declare(name, f"declare {self.type} @{name}({types}) nobuiltin nounwind willreturn memory(none)")
        return self.like(self.ir.compute(f"call {self.type} @{name}({', '.join(map(str, arguments))})"))

    def to_int(self, bits: int = 64, *, signed: bool = True) -> Int:
        """Round towards zero. Out of range, the result is some arbitrary integer."""
        result = self.cast("fptosi" if signed else "fptoui", Int, bits)
        return result.like(self.ir.compute(f"freeze {result}"))


class Pointer(Term):
    @classmethod
    def at(cls, ir: Builder, address: int) -> Self:
        return cls(ir, f"inttoptr (i64 {address} to ptr)" if address else "null", address)

    @classmethod
    def from_int(cls, address: Int) -> Self:
        if address.constant is not None:
            return cls.at(address.ir, address.constant)
        return cls(address.ir, address.ir.compute(f"inttoptr {address} to ptr"))

    @property
    def address(self) -> Int:
        if self.constant is not None:
            return Int.of(self.ir, self.constant)
        return Int(self.ir, self.ir.compute(f"ptrtoint {self} to i64"), 64)

    @property
    def is_null(self) -> Int:
        return self.is_(Pointer.at(self.ir, 0))

    def is_(self, other: "Pointer") -> Int:
        if self.constant is not None and other.constant is not None:
            return Int.of(self.ir, self.constant == other.constant, 1)
        return Int(self.ir, self.ir.compute(f"icmp eq {self}, {other.text}"), 1)

    def is_past(self, other: "Pointer") -> Int:
        return Int(self.ir, self.ir.compute(f"icmp ugt {self}, {other.text}"), 1)

    def as_(self, other: type[T]) -> T:
        return other(self.ir, self.text, self.constant)

    def plus(self, distance: Int | int) -> Self:
        """The pointer `distance` bytes further on."""
        if isinstance(distance, Int):
            if distance.constant is None:
                return self.like(self.ir.compute(f"getelementptr i8, {self}, {distance.resize(64)}"))
            distance = distance.resize(64).signed.number
        if distance == 0:
            return self
        if self.constant is not None:
            return self.at(self.ir, self.constant + distance)
        if is_virtual(self.text):
            return self.like(moved(self.text, distance))
        return self.like(self.ir.compute(f"getelementptr i8, {self}, i64 {distance}"))

    def load(self, type_: str, alias_class: str) -> str:
        return self.ir.compute(f"load {type_}, {self}{self.ir.module.alias_class(alias_class)}")

    def load_afresh(self, bits: int) -> Int:
        """Read memory even where LLVM believes that it knows what is there."""
        return Int(self.ir, self.ir.compute(f"load volatile i{bits}, {self}"), bits)

    def copy_from(self, source: "Pointer", count: Int) -> None:
        """The two ranges may overlap."""
        self._write_range("memmove.p0.p0.i64", source, count)

    def fill(self, byte: Int, count: Int) -> None:
        self._write_range("memset.p0.i64", byte.resize(8), count)

    def _write_range(self, intrinsic: str, content: Term, count: Int) -> None:
        module = self.ir.module
        module.declare(intrinsic, f"declare void @llvm.{intrinsic}(ptr, {content.type}, i64, i1)")
        self.ir.do(f"call void @llvm.{intrinsic}({self}, {content}, {count}, i1 {int(module.orders_stores)})")
        self.ir.has_stored = True

    def store(self, term: Term, alias_class: str, *, is_aligned: bool = True) -> None:
        module, alignment = self.ir.module, "" if is_aligned else ", align 1"
        self.ir.do(
            f"store {'volatile ' * module.orders_stores}{term}, {self}{alignment}{module.alias_class(alias_class)}"
        )
        self.ir.has_stored = True
