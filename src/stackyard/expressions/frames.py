"""Reads the columns of pandas, Polars, Arrow and NumPy, a slice at a time. Only NumPy is imported."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stackyard.base.loading import loading
from stackyard.base.watch import monotonic
from stackyard.conversion.libraries import is_subclass
from stackyard.conversion.series import Read, read_arrow, read_numpy, read_pandas, read_polars, reader_of

Values = list[Any] | memoryview
"""A view is of float64, float32, int64 or bool, and is of the column's own memory where that is one of those."""
Column = Callable[[slice, Callable[[], None]], Values]
"""It takes the rows to read, and what to call between pieces of them."""

_VIEWS = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}
_FIRST_PIECE = 512  # rows. Pieces grow while they are quick to read
_QUICK = 0.005  # seconds


class Table(NamedTuple):
    names: list[Any]
    length: int
    data_of: Callable[[str], Any]

    def column(self, name: str) -> Column:
        if self.names.count(name) > 1:
            raise ValueError(f"more than one column is named {name!r}")
        return _column_of(name, self.data_of(name))


def table_of(frame: Any, wanted: Sequence[str]) -> Table:
    type_ = type(frame)
    if is_subclass(type_, "pandas", "DataFrame") or is_subclass(type_, "polars", "DataFrame"):
        return Table(list(frame.columns), len(frame), frame.__getitem__)
    if is_subclass(type_, "pyarrow", "Table", "RecordBatch"):
        return Table(frame.schema.names, frame.num_rows, frame.column)
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        return Table(list(frame.dtype.names), len(frame), frame.__getitem__)
    if isinstance(frame, Mapping):
        return Table(list(frame), _common_length(frame, [name for name in wanted if name in frame]), frame.__getitem__)
    advice = "; for rows, use map()" if isinstance(frame, Sequence) else ""
    raise TypeError(
        f"columns() takes a pandas or Polars DataFrame, an Arrow table or a mapping of arrays, not "
        f"{type_.__module__.partition('.')[0]}.{type_.__name__}{advice}".replace("builtins.", "")
    )


def _common_length(columns: Mapping[Any, Any], names: list[str]) -> int:
    lengths = {}
    for name in names or list(columns)[:1]:
        _column_of(name, columns[name])
        lengths[len(columns[name])] = name
    if len(lengths) > 1:
        found = ", ".join(f"{name!r} has {length:,}" for length, name in lengths.items())
        raise ValueError(f"the columns differ in length: {found}")
    return max(lengths, default=0)


def _column_of(name: str, data: Any) -> Column:
    array, read = reader_of(data)
    if read and getattr(array, "ndim", None) != 0:
        return _Reading(array, read)
    if isinstance(data, Sequence) and not isinstance(data, str | bytes):
        items = data if isinstance(data, list | tuple | range) else list(data)
        return lambda rows, check_clock: list(items[rows])
    raise TypeError(f"the column {name!r} must be an array, a series or a list, not {type(data).__name__}")


class _Reading:
    def __init__(self, array: Any, read: Read) -> None:
        self._array, self._read, self._piece = array, read, _FIRST_PIECE

    def __call__(self, rows: slice, check_clock: Callable[[], None]) -> Values:
        array = self._array[rows]
        if (numbers := _AS_NUMPY[self._read](array)) is not None and (view := _view_of(numbers)) is not None:
            return view
        values: list[Any] = []
        while len(values) < len(array):
            check_clock()
            start = monotonic()
            values += self._read(array[len(values) : len(values) + self._piece])
            if monotonic() - start < _QUICK:
                self._piece = min(4 * self._piece, len(self._array))
        return values


def _view_of(array: Any) -> memoryview | None:
    kind = array.dtype.kind
    is_masked = hasattr(array, "mask") and kind in _VIEWS and array.mask.any()
    if kind not in _VIEWS or array.ndim != 1 or is_masked or (kind == "u" and array.max() >= 2**63):
        return None
    type_ = {2: None, 4: np.float32}.get(array.itemsize, np.float64) if kind == "f" else _VIEWS[kind]
    return None if type_ is None else np.require(array, type_, ["A", "E"]).data


def _pandas_numbers(array: Any) -> Any:
    is_plain = array.dtype.kind in _VIEWS and hasattr(array.dtype, "numpy_dtype") and not array.isna().any()
    return array.to_numpy(array.dtype.numpy_dtype) if is_plain else None


def _polars_numbers(series: Any) -> Any:
    type_ = series.dtype
    is_whole = str(type_) == "Boolean" or (type_.is_integer() and "128" not in str(type_))
    return series.to_numpy() if type_.is_float() or (is_whole and not series.null_count()) else None


def _arrow_numbers(array: Any) -> Any:
    with loading("pyarrow"):
        from pyarrow import types

    is_whole = types.is_integer(array.type) or types.is_boolean(array.type)
    is_plain = types.is_floating(array.type) or (is_whole and not array.null_count)
    return array.to_numpy(zero_copy_only=False) if is_plain else None


_AS_NUMPY: dict[Read, Callable[[Any], Any]] = {
    read_numpy: lambda array: array,
    read_pandas: _pandas_numbers,
    read_polars: _polars_numbers,
    read_arrow: _arrow_numbers,
}
"""For each library: the same array as NumPy's, if it is of numbers that NumPy has."""
