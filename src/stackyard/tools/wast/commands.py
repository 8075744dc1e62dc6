"""The commands of a specification script. Each `offset` is in the script's source."""

from dataclasses import dataclass, field
from enum import Enum

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm.assembler import assemble
from stackyard.frontends.wasm.errors import Malformed, reported
from stackyard.frontends.wasm.loaded import LoadedModule, load_binary
from stackyard.frontends.wasm.text.cursor import Cursor
from stackyard.frontends.wasm.text.module import read_fields, read_module


class Nan(Enum):
    """A result that may be any of several NaNs, of either sign."""

    CANONICAL = "nan:canonical"
    ARITHMETIC = "nan:arithmetic"


_QUIET_NAN = {32: 0x7FC0_0000, 64: 0x7FF8_0000_0000_0000}


@dataclass(frozen=True, slots=True)
class Number:
    """A number or a vector, as lanes of `width` bits from the lowest up. A number has one lane."""

    type: ValueType
    width: int
    lanes: tuple[int | Nan, ...]

    @property
    def bits(self) -> int:
        """The value, unsigned. A NaN pattern gives the canonical NaN."""
        lanes = (_QUIET_NAN[self.width] if isinstance(lane, Nan) else lane for lane in self.lanes)
        return sum(lane << (index * self.width) for index, lane in enumerate(lanes))

    def matches(self, bits: int) -> bool:
        whole = (1 << self.width) - 1
        significant = {Nan.CANONICAL: whole >> 1, Nan.ARITHMETIC: _QUIET_NAN.get(self.width, 0)}
        masks = (significant[lane] if isinstance(lane, Nan) else whole for lane in self.lanes)
        return bits & sum(mask << (index * self.width) for index, mask in enumerate(masks)) == self.bits


@dataclass(frozen=True, slots=True)
class Null:
    type: ValueType | None
    """None for a null of any type."""


@dataclass(frozen=True, slots=True)
class HostReference:
    """`(ref.extern 7)` or `(ref.host 7)`: a reference that the host made, known by its number."""

    number: int


@dataclass(frozen=True, slots=True)
class AnyReference:
    """A result that may be any reference of its type but null."""

    type: ValueType


@dataclass(frozen=True, slots=True)
class Either:
    choices: tuple["Expected", ...]


Argument = Number | Null | HostReference
Expected = Argument | AnyReference | Either


@dataclass(frozen=True, slots=True)
class TextModule:
    """A module is read only when it is loaded, since a script may expect that to fail."""

    offset: int
    name: str | None
    source: Source
    fields: Cursor = field(repr=False)

    def load(self) -> LoadedModule:
        return assemble(self.source, self.fields.copy(), lambda cursor: read_fields(cursor, self.name))


@dataclass(frozen=True, slots=True)
class BinaryModule:
    offset: int
    name: str | None
    content: bytes

    def load(self) -> LoadedModule:
        return load_binary(self.content, Source("<binary module>", None), Watch())


@dataclass(frozen=True, slots=True)
class QuotedModule:
    offset: int
    name: str | None
    content: bytes

    def load(self) -> LoadedModule:
        source = Source("<quoted module>", self.content.decode(errors="replace"))
        with reported(source):
            try:
                cursor = Cursor.of(self.content.decode(), Watch())
            except UnicodeDecodeError as error:
                raise Malformed(len(self.content[: error.start].decode()), "the text is not valid UTF-8") from None
        return assemble(source, cursor, read_module)


ScriptModule = TextModule | BinaryModule | QuotedModule


@dataclass(frozen=True, slots=True)
class Define:
    """Load a module, and leave instantiating it to later commands."""

    offset: int
    module: ScriptModule


@dataclass(frozen=True, slots=True)
class Instantiate:
    offset: int
    name: str | None
    definition: str | None


@dataclass(frozen=True, slots=True)
class Register:
    """Make a module's exports importable under `name`. Here and below, a `module` of None is the latest one."""

    offset: int
    name: str
    module: str | None


@dataclass(frozen=True, slots=True)
class Invoke:
    offset: int
    module: str | None
    export: str
    arguments: tuple[Argument, ...]


@dataclass(frozen=True, slots=True)
class Get:
    offset: int
    module: str | None
    export: str


Action = Invoke | Get


@dataclass(frozen=True, slots=True)
class AssertReturn:
    offset: int
    action: Action
    results: tuple[Expected, ...]


@dataclass(frozen=True, slots=True)
class AssertTrap:
    offset: int
    subject: Action | ScriptModule | Instantiate
    message: str


@dataclass(frozen=True, slots=True)
class AssertException:
    offset: int
    action: Action


@dataclass(frozen=True, slots=True)
class AssertExhaustion:
    offset: int
    action: Action
    message: str


@dataclass(frozen=True, slots=True)
class _AssertRefused:
    offset: int
    module: ScriptModule | Instantiate
    message: str


class AssertMalformed(_AssertRefused):
    """Loading raises `MalformedModule`."""


class AssertInvalid(_AssertRefused):
    """Loading raises `InvalidModule`."""


class AssertUnlinkable(_AssertRefused):
    """The module loads, but its imports cannot be met."""


Assertion = (
    AssertReturn | AssertTrap | AssertException | AssertExhaustion | AssertMalformed | AssertInvalid | AssertUnlinkable
)
Command = ScriptModule | Define | Instantiate | Register | Action | Assertion
