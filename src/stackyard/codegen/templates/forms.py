"""How a register of each `Form` holds a value."""

from collections.abc import Callable

from stackyard.bytecode.steps import number_bits
from stackyard.codegen.templates.terms import Form, is_whole
from stackyard.instructions import slots
from stackyard.instructions.slots import BOXED, Content, Raw
from stackyard.ir import vectors
from stackyard.ir.terms import Float, Int, Pointer
from stackyard.runtime.numbers import EXACT, Number, Span
from stackyard.runtime.tags import TAG_SHIFT, Tag
from stackyard.runtime.values import P, Value

Register = Int | Float
Require = Callable[[Int], None]
"""Takes the side exit unless a condition holds."""

SCRIPT_FORMS = (Form.BITS, *range(Form.FACTOR, Form.ONE + 1))
WASM_FORMS = (Form.BITS, Form.I32, Form.ADDRESS, Form.FLOAT, Form.VECTOR)
SPANS = {Form.FACTOR: Span(0, 2**26 - 1), Form.INT32: Span(-(2**31), 2**31 - 1), Form.WHOLE: Span(-EXACT, EXACT - 1)}
_TAGS = {Form.LIST: Tag.LIST, Form.INSTANCE: Tag.INSTANCE}
_I32 = Raw(Int, 32)


class _Unboxed(Value):
    def __init__(self, address: Int, tag: int) -> None:
        super().__init__(address | tag << TAG_SHIFT, tag)
        self.address = address

    def as_(self, record: type[P]) -> P:
        return record.from_int(self.address)


def assume(condition: Int) -> None:
    condition.ir.module.declare("assume", "declare void @llvm.assume(i1)")
    condition.ir.do(f"call void @llvm.assume({condition})")


def content_of(register: Register, form: int, is_wasm: bool) -> Content:
    if form in (Form.I32, Form.ADDRESS):
        assume(slots.I64.view(register) < 2**32)
        return _I32.view(register)
    if is_wasm:
        return register
    if form in (Form.NUMBER, Form.ONE):
        return Value(Number(register) if form == Form.NUMBER else Number.of(register.ir, 1))
    bits = slots.I64.view(register)
    if is_whole(form):
        assume(_is_within(bits, SPANS[form]))
        return Value(Number(bits, SPANS[form]))
    return _Unboxed(bits, _TAGS[form]) if form in _TAGS else Value(bits)


def hold(content: Content, form: int, require: Require) -> Register:
    """The opposite of `content_of`. It requires whatever is not known already, but for an address's being in bounds."""
    if form in (Form.I32, Form.ADDRESS):
        return _I32.view(content).resize(64)
    if form in (Form.FLOAT, Form.VECTOR):
        return _in_vector(content)
    if form == Form.BITS:
        return slots.I64.view(content)
    value = BOXED.view(content)
    if form in _TAGS:
        require(value.has_tag(_TAGS[form]))
        return value.as_(Pointer).address
    if is_whole(form):
        return _as_integer(value, SPANS[form], require)
    if form == Form.ONE:
        require(value.bits == number_bits(1.0))
    if form == Form.NUMBER and value.tag != Tag.NUMBER:  # any other value is a NaN, and a real NaN is left out too
        require(value.number.float.is_ordered_with(value.number.float))
    return value.number.float


def load(at: Pointer, form: int, is_wasm: bool) -> Content:
    if form == Form.VECTOR:
        return slots.VECTOR.load(at)
    if is_wasm:
        return (Raw(Float, 64) if form == Form.FLOAT else slots.I64).load(at)
    if is_whole(form):  # the conversion then waits for nothing but the load
        return Value(slots.I64.view(Raw(Float, 64).load(at).intrinsic("arithmetic.fence")))
    return BOXED.load(at)


def store(at: Pointer, content: Content, form: int) -> None:
    slots.store(at, Raw(Float, 64).view(content) if form == Form.FLOAT else content)


def form_of(content: Content) -> int:
    """The narrowest that holds a script's value for nothing."""
    value = BOXED.view(content)
    if value.tag != Tag.NUMBER:
        return Form.INSTANCE if isinstance(value, _Unboxed) and value.tag == Tag.INSTANCE else Form.BITS
    if (span := value.number.span) == (1, 1):
        return Form.ONE
    return next((form for form, its in SPANS.items() if span and _holds(its, span)), Form.NUMBER)


def join(first: int, second: int) -> int:
    if first != second:
        first, second = (Form.FACTOR if each == Form.ONE else each for each in (first, second))
    if first == second or (is_whole(first) and is_whole(second)):
        return max(first, second)
    return Form.NUMBER if all(is_whole(each) or each == Form.NUMBER for each in (first, second)) else Form.BITS


def _holds(outer: Span, inner: Span) -> bool:
    return outer.low <= inner.low and inner.high <= outer.high


def _is_within(integer: Int, span: Span) -> Int:
    return integer - span.low <= span.high - span.low


def _wrapped(integer: Int, span: Span) -> Int:
    spare = 64 - (span.high - span.low).bit_length()
    return (integer << spare).as_signed(span.low < 0) >> spare


def _as_integer(value: Value, span: Span, require: Require) -> Int:
    number = value.number
    if number.span:
        if number.span.low < span.low:
            require(_wrapped(number.integer, span) == number.integer)
        elif number.span.high > span.high:
            require(number.integer.signed <= span.high)
        return number.integer
    # Comparing bits also refuses negative zero, and everything that is no number.
    integer = _wrapped(number.integer, span)
    require(slots.I64.view(integer.signed.to_float()) == value.bits)
    return integer


def _in_vector(content: Content) -> Int:
    term = content.as_term() if isinstance(content, Value) else content
    if term.lanes == 1:
        term = vectors.insert(type(term)(term.ir, "poison", term.bits, 128 // term.bits), 0, term)  # type: ignore[type-var]
    return slots.VECTOR.view(term)
