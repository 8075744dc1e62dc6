"""Reads the columns of pandas, Polars, Arrow and NumPy, a slice at a time. Only NumPy is imported."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stackyard.embedding.readers import from_numpy, is_subclass

Values = list[Any] | memoryview
"""A view is of float64, int64 or bool, and is of the column's own memory where that is one of those."""
Column = Callable[[slice], Values]

_VIEWS = {"f": np.float64, "i": np.int64, "u": np.int64, "b": np.bool_}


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
    type_ = type(data)
    if is_subclass(type_, "pandas", "Series", "Index"):
        data = data.to_numpy() if isinstance(data.dtype, np.dtype) else data.array
    if is_subclass(type(data), "pandas.arrays", "ArrowExtensionArray"):
        data = data.__arrow_array__()
    for module, names, read in _READERS:
        if is_subclass(type(data), module, *names) and getattr(data, "ndim", None) != 0:
            return partial(_read_slice, read, data)
    if isinstance(data, Sequence) and not isinstance(data, str | bytes):
        return partial(_read_slice, list, data if isinstance(data, list | tuple | range) else list(data))
    raise TypeError(f"the column {name!r} must be an array, a series or a list, not {type_.__name__}")


def _read_slice(read: Callable[[Any], Values], data: Any, rows: slice) -> Values:
    return read(data[rows])


def _read_numpy(array: Any) -> Values:
    kind = array.dtype.kind
    is_masked = is_subclass(type(array), "numpy.ma", "MaskedArray") and array.mask.any()
    if kind not in _VIEWS or array.ndim != 1 or is_masked or (kind == "u" and array.max() >= 2**63):
        return from_numpy(array)  # type: ignore[return-value]
    return np.require(array, _VIEWS[kind], ["A", "E"]).data


def _read_pandas(array: Any) -> Values:
    """One of its extension types."""
    if array.dtype.kind in _VIEWS and hasattr(array.dtype, "numpy_dtype") and not array.isna().any():
        return _read_numpy(array.to_numpy(array.dtype.numpy_dtype))
    objects = array.to_pydatetime() if hasattr(array, "to_pydatetime") else np.asarray(array.astype(object))
    return [None if is_missing else item for item, is_missing in zip(objects, array.isna().tolist(), strict=True)]


def _read_polars(series: Any) -> Values:
    type_, polars = series.dtype, sys.modules["polars"]
    is_whole = type_ == polars.Boolean or (type_.is_integer() and "128" not in str(type_))
    if type_.is_float() or (is_whole and not series.null_count()):
        return _read_numpy(series.to_numpy())
    return series.to_list()  # type: ignore[no-any-return]


def _read_arrow(array: Any) -> Values:
    type_, arrow = array.type, sys.modules["pyarrow"]
    types = arrow.types
    if types.is_dictionary(type_):
        return _read_arrow(array.cast(type_.value_type))
    is_whole = types.is_integer(type_) or types.is_boolean(type_)
    is_time = types.is_duration(type_) or types.is_date32(type_) or (types.is_timestamp(type_) and not type_.tz)
    is_text = types.is_string(type_) or types.is_large_string(type_)
    if types.is_floating(type_) or is_time or is_text or (is_whole and not array.null_count):
        return _read_numpy(array.to_numpy(zero_copy_only=False))
    if types.is_timestamp(type_) and type_.unit == "ns":
        array = array.cast(arrow.timestamp("us", type_.tz), safe=False)
    return array.to_pylist()  # type: ignore[no-any-return]


_READERS = [
    ("numpy", ["ndarray"], _read_numpy),
    ("pandas.api.extensions", ["ExtensionArray"], _read_pandas),
    ("polars", ["Series"], _read_polars),
    ("pyarrow", ["Array", "ChunkedArray"], _read_arrow),
]
