"""Collects results in a NumPy array, of the narrowest type that holds them all as they are."""

from decimal import Decimal
from typing import Any

import numpy as np

from stackyard.expressions.batches import Batches
from stackyard.runtime.data_types import data_type_of
from stackyard.runtime.library.real_datetime import python

_BOOL, _INT, _FLOAT, _OBJECT = map(np.dtype, (np.bool_, np.int64, np.float64, np.object_))
_EXACT = 2**53
_LONGEST_DURATION = python.timedelta(microseconds=2**63 - 1)
_PIECE = 2**15


class Results:
    """`has_fractions` makes whole numbers floats, so that the type does not depend on which rows there are."""

    def __init__(self, length: int, is_condition: bool, has_fractions: bool) -> None:
        self.array: Any = np.empty(0, _BOOL if is_condition else _FLOAT)
        self.has_fractions = has_fractions
        self.rounds_decimals = False  # as in SQL, where a float makes a float of the result
        self._length = length
        self._is_plain = False

    def add_batch(self, batches: Batches, start: int, count: int) -> None:
        if self._is_plain and batches.runner.store(self.array[start : start + count], self.rounds_decimals):
            return
        values: list[Any] = []
        batches.append_results(values)
        if self.rounds_decimals:
            values = [float(each) if type(each) is Decimal else each for each in values]
        type_ = self._type_for(values)
        if not start:
            self.array = np.empty(self._length, type_)
        elif type_ != self.array.dtype and self.array.dtype != _OBJECT:
            self._widen(type_, start, values)
        self._is_plain = self.array.dtype in (_BOOL, _INT, _FLOAT)
        self.array[start : start + count] = np.fromiter(values, self.array.dtype, count)

    def _type_for(self, values: list[Any]) -> Any:
        types = set(map(type, values))
        if types <= {int, float}:
            if (float in types or self.has_fractions) and _fit_in_floats(values):
                return _FLOAT
            return _INT if float not in types and min(values) >= -(2**63) and max(values) < 2**63 else _OBJECT
        if types == {python.datetime} and any(value.tzinfo for value in values):
            return _OBJECT
        if types == {python.timedelta} and max(map(abs, values)) > _LONGEST_DURATION:
            return _OBJECT
        if types == {bool}:
            return _BOOL
        data_type = data_type_of(types.pop())
        return np.dtype(data_type.dtype) if data_type and not types else _OBJECT

    def _widen(self, type_: Any, count: int, values: list[Any]) -> None:
        """So that values of that type can follow the first `count`."""
        old, pieces = self.array, [slice(start, min(start + _PIECE, count)) for start in range(0, count, _PIECE)]
        if old.dtype == _FLOAT and type_ == _INT and _fit_in_floats(values):
            return
        if old.dtype == _INT and type_ == _FLOAT and _fit_in_floats([int(old[:count].min()), int(old[:count].max())]):
            self.array = old.view(_FLOAT)
        elif old.dtype == _FLOAT and type_ == _INT and all(_are_whole(old[piece]) for piece in pieces):
            self.array = old.view(_INT)
        else:
            self.array = np.empty(self._length, _OBJECT)
        for piece in pieces:
            self.array[piece] = old[piece].astype(self.array.dtype)


def _fit_in_floats(numbers: list[Any]) -> bool:
    return all(type(number) is float or abs(number) <= _EXACT for number in numbers)


def _are_whole(floats: Any) -> bool:
    return bool(((np.abs(floats) <= _EXACT) & (floats == np.trunc(floats))).all())
