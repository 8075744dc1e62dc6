"""What loaders and storers have in common: each is made once for its type."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from stackyard.frontends.component.types import Type

_Converter = TypeVar("_Converter")


class Converters(Generic[_Converter]):
    """For the types of one guest."""

    def __init__(self, resources: Mapping[object, Any]) -> None:
        self._resources = resources
        self._made: dict[Type, _Converter] = {}

    def of(self, type_: Type) -> _Converter:
        return self._made.get(type_) or self._made.setdefault(type_, self._make(type_))

    def _make(self, type_: Type) -> _Converter:
        raise NotImplementedError
