"""What a valid component does when it is instantiated. Its index spaces are gone, and so are most of its types."""

from typing import NamedTuple

from stackyard.frontends.component.types import Type

Reference = int | Type
"""The number of an earlier definition in the same component. A type stands for itself."""


class CoreModule(NamedTuple):
    number: int
    """Among all the modules in the file."""


class Outer(NamedTuple):
    levels: int
    definition: int


class Imported(NamedTuple):
    name: str
    type: Type


class Member(NamedTuple):
    """An export of an instance of either kind."""

    instance: Reference
    name: str


class Bundle(NamedTuple):
    """An instance of either kind that is made of earlier definitions."""

    members: dict[str, Reference]


class InstantiateModule(NamedTuple):
    module: Reference
    arguments: dict[str, Reference]


class InstantiateComponent(NamedTuple):
    component: Reference
    arguments: dict[str, Reference]
    type: Type


class Ascribed(NamedTuple):
    """An export with a type of its own, which may know the same resources by other identities."""

    value: Reference
    type: Type


class NewResource(NamedTuple):
    type: Type
    destructor: Reference | None


class Options(NamedTuple):
    encoding: str = "utf8"
    memory: Reference | None = None
    realloc: Reference | None = None
    post_return: Reference | None = None


class Lift(NamedTuple):
    function: Reference
    options: Options
    type: Type


class Lower(NamedTuple):
    function: Reference
    options: Options


class ResourceBuiltIn(NamedTuple):
    action: str
    """"new", "rep" or "drop"."""
    resource: Type


class Body(NamedTuple):
    """A component. Each definition has its offset."""

    definitions: list[tuple[int, "Definition"]]
    exports: dict[str, Reference]
    type: Type


Definition = (
    CoreModule
    | Body
    | Outer
    | Imported
    | Member
    | Bundle
    | InstantiateModule
    | InstantiateComponent
    | Ascribed
    | NewResource
    | Lift
    | Lower
    | ResourceBuiltIn
)
