"""Tags, and WebAssembly's exceptions as Python's."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

from stackyard._runtime import Engine, Reference, TypeHandle, make_tag
from stackyard.base.errors import Trap
from stackyard.base.wording import counted
from stackyard.bytecode.wasm_types import ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.description import spelled
from stackyard.frontends.wasm.type_groups import function_type_of, lay_out_payload
from stackyard.store.wasm.externals import External, Owner, type_named
from stackyard.store.wasm.layouts import Described, describe_tag
from stackyard.store.wasm.sketch import spell_exception
from stackyard.store.wasm.values import WrongArgumentCount, checked, letter_of


class Tag(External):
    """A kind of exception. It is equal only to itself, however it is imported and exported.

    Args:
        parameters: The types of the values that its exceptions carry, such as `["i32"]`.
    """

    __slots__ = ("_description",)
    _description: Described
    _handle: TypeHandle

    def __init__(self, vm: Owner, parameters: Sequence[str] = ()) -> None:
        if isinstance(parameters, str):
            raise TypeError(f"parameters must be a list of types, such as [{parameters!r}]")
        if len(parameters) > limits.PARAMETERS.most:
            raise ValueError(f"a tag may have at most {limits.PARAMETERS.most:,} parameters")
        self._make(vm, Described(function_type_of(tuple(map(type_named, parameters)), ()), None, "<tag>"))

    def _make(self, vm: Owner, description: Described) -> Self:
        self._description, self._handle = description, make_tag(vm._engine, *describe_tag(description))
        return self

    def __repr__(self) -> str:
        return f"<Tag of {spelled(self._description.type.parameters)}>"

    def _payload(self) -> Iterator[tuple[ValueType, int]]:
        type_ = self._description.type
        return zip(type_.parameters, lay_out_payload(type_), strict=False)


class Thrown(Trap):
    """An exception that the guest did not catch. An import may raise one, for the guest to catch.

    It pickles as a plain `Trap`, since its tag belongs to a VM.
    """

    def __init__(self, tag: Tag, *values: object) -> None:
        if not isinstance(tag, Tag):
            raise TypeError(f"tag must be a wasm.Tag, not {type(tag).__name__}")
        if len(values) != (wanted := len(tag._description.type.parameters)):
            raise WrongArgumentCount(f"{tag} takes {counted(wanted, 'value')}, but got {len(values)}")
        exception = tag._handle._new_exception()
        for value, (type_, offset) in zip(values, tag._payload(), strict=True):
            exception._set(*checked(exception._engine, value, type_), offset)
        self._stand_for(exception, tag)

    def _stand_for(self, exception: Reference, tag: Tag) -> None:
        self._exception, self.tag = exception, tag
        self.values = tuple(exception._get(letter_of(type_), offset) for type_, offset in tag._payload())
        super().__init__(f"uncaught exception {spell_exception(exception, tag._description)}")

    def __reduce__(self) -> tuple[Any, ...]:
        return Trap, (self.message, self.frames)


# ---- What the runtime asks


def uncaught(exception: Reference) -> Thrown:
    thrown = Thrown.__new__(Thrown)
    thrown._stand_for(exception, Tag._of(exception._tag(), _description=exception._describe()[0]))
    return thrown


def exception_behind(error: BaseException, engine: Engine) -> Reference | None:
    """What to throw in the guest, if an import has raised a `Thrown` of this VM."""
    return error._exception if isinstance(error, Thrown) and error._exception._engine is engine else None
