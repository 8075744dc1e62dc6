"""The values in an array of NumPy, pandas, Polars or Arrow, each meaning what it means there. None is imported."""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

from stackyard._runtime import widen
from stackyard.base.loading import loading
from stackyard.conversion import marks
from stackyard.conversion.libraries import is_subclass

Read = Callable[[Any], list[Any]]
"""Gives the values of an array, with None for each that is missing."""

_FEW = 256  # items. A longer list inside an array is read only as it crosses
_FINER_THAN_PYTHON = ("ns", "ps", "fs", "as")
_COARSE = ("Y", "M", "W", "D", "h", "m")
_MOST_COARSE_UNITS = 2**41  # more than Python has room for, and too few for NumPy to overflow on
OUT_OF_RANGE = "it is outside the years 1 to 9999, or is a duration of a billion days or more"
_NO_LENGTH = "it is in months, years or no unit at all, so it has no fixed length"


def reader_of(array: Any) -> tuple[Any, Read | None]:
    """The array that holds the values, which may be inside this one, and how to read that."""
    if is_subclass(type(array), "pandas", "Series", "Index"):
        is_numpy = is_subclass(type(array.dtype), "numpy", "dtype")
        array = array.to_numpy() if is_numpy else array.array
    if is_subclass(type(array), "pandas", "ArrowExtensionArray"):
        array = array.__arrow_array__()
    readers = (read for package, names, read in _READERS if is_subclass(type(array), package, *names))
    return array, next(readers, None)


def whole(array: Any) -> object:
    """An array or one of NumPy's scalars, ready to cross."""
    if getattr(array, "ndim", None) == 0:
        return read_numpy(sys.modules["numpy"].asanyarray(array).reshape(1))[0]
    array, read = reader_of(array)
    assert read
    return _part(read, array, 0, len(array))


def _part(read: Read, array: Any, start: int, stop: int) -> object:
    if stop - start <= _FEW:
        return read(array[start:stop])
    return marks.lazy_list(stop - start, lambda first, last: read(array[start + first : start + last]))


# ---- What they have in common


def _lists(read: Read, items: Any, offsets: Sequence[int]) -> list[Any]:
    """Those between each offset and the next."""
    first, last = offsets[0], offsets[-1]
    if last - first > _FEW * len(offsets):
        return [_part(read, items, start, stop) for start, stop in pairwise(offsets)]
    flat = read(items[first:last])
    return [flat[start - first : stop - first] for start, stop in pairwise(offsets)]


def _records(names: Sequence[str], columns: Iterable[list[Any]], length: int) -> list[Any]:
    if len(set(names)) < len(names):
        return [marks.refusal("struct", "two of its fields have the same name")] * length
    return [dict(zip(names, row[1:], strict=True)) for row in zip(range(length), *columns, strict=True)]


def _with_gaps(values: Iterable[Any], are_missing: Iterable[object]) -> list[Any]:
    return [None if is_missing else value for value, is_missing in zip(values, are_missing, strict=True)]


def _in_order_of(categories: list[Any], values: list[Any]) -> list[Any]:
    if not all(type(each) is str for each in categories) or categories == sorted(categories):
        return values
    marked = {each: marks.category(each) for each in categories}
    return list(map(marked.get, values))


def _instants(zone: Any, in_utc: list[Any]) -> list[Any]:
    with loading("the library's module for dates"):
        from stackyard.runtime.library.real_datetime import python

    def instant(moment: Any) -> object:
        if not isinstance(moment, python.datetime):
            return moment
        try:
            return marks.instant(moment.replace(tzinfo=python.UTC).astimezone(zone))
        except OverflowError:
            return marks.refusal("datetime", OUT_OF_RANGE)

    return list(map(instant, in_utc))


def _zone_named(name: str) -> Any:
    with loading("the library's module for dates"):
        from stackyard.runtime.library.dates import zone_from, zone_of_offset

    return zone_of_offset(name) or zone_from(name)


# ---- NumPy


def read_numpy(array: Any) -> list[Any]:
    numpy, kind = sys.modules["numpy"], array.dtype.kind
    if array.ndim > 1:
        return _read_rows(array if hasattr(array, "mask") else numpy.asarray(array))
    if array.dtype.names:
        return list(zip(*(read_numpy(array[name]) for name in array.dtype.names), strict=True))
    if kind not in "fmMO":
        return array.tolist()  # type: ignore[no-any-return]
    if hasattr(array, "mask"):
        return _with_gaps(read_numpy(array.data), numpy.ma.getmaskarray(array).tolist())
    if kind == "O":
        return [None if isinstance(item, float) and item != item else item for item in array.tolist()]
    return _read_floats(array) if kind == "f" else _read_times(array)


def _read_rows(array: Any) -> list[Any]:
    if array.size > _FEW * len(array):
        return list(array)
    length, width, *rest = array.shape
    return _lists(read_numpy, array.reshape(length * width, *rest), [row * width for row in range(length + 1)])


def _read_floats(array: Any) -> list[Any]:
    numbers = array.astype(float).tolist()
    if array.itemsize == 4:
        numbers = list(map(widen, numbers))
    elif array.itemsize == 2:
        numbers = [
            each if each.is_integer() else float(text) for each, text in zip(numbers, array.astype(str), strict=True)
        ]
    are_missing = array != array
    return _with_gaps(numbers, are_missing.tolist()) if are_missing.any() else numbers


def _read_times(array: Any) -> list[Any]:
    """NumPy gives a bare count for whatever Python's types cannot hold."""
    numpy, kind, name = sys.modules["numpy"], array.dtype.kind, array.dtype.type.__name__
    unit, multiple = numpy.datetime_data(array.dtype)
    if unit == "generic" or (kind == "m" and unit in ("Y", "M")):
        return _with_gaps([marks.refusal(name, _NO_LENGTH)] * len(array), numpy.isnat(array).tolist())
    times: list[Any] = (array.astype(f"{kind}8[us]") if unit in _FINER_THAN_PYTHON else array).tolist()
    if unit in _COARSE:
        for index in numpy.flatnonzero(abs(array.astype("i8")) > _MOST_COARSE_UNITS // multiple):
            times[index] = 0
    if int in set(map(type, times)):
        return [marks.refusal(name, OUT_OF_RANGE) if type(each) is int else each for each in times]
    return times


# ---- pandas


def read_pandas(array: Any) -> list[Any]:
    """One of its extension types."""
    type_, numpy = array.dtype, sys.modules["numpy"]
    if hasattr(type_, "categories"):
        present = array.codes >= 0
        found = iter(_read_any(array.categories.take(array.codes[present])))
        values = [next(found) if is_present else None for is_present in present.tolist()]
        return _in_order_of(array.categories.tolist(), values) if type_.ordered else values
    if getattr(type_, "tz", None) is not None:
        return _instants(type_.tz, read_numpy(array.tz_convert(None).to_numpy()))
    if type_.kind == "f":
        return read_numpy(array.to_numpy(getattr(type_, "numpy_dtype", None), na_value=numpy.nan))
    if type_.kind in "mM":
        return read_numpy(numpy.asarray(array))
    return _with_gaps(numpy.asarray(array.astype(object)), numpy.asarray(array.isna()).tolist())


def _read_any(array: Any) -> list[Any]:
    array, read = reader_of(array)
    assert read
    return read(array)


# ---- Polars


def read_polars(series: Any) -> list[Any]:
    type_ = series.dtype
    match type_.base_type().__name__:
        case "Struct":
            names = series.struct.fields
            values = _records(names, (read_polars(series.struct.field(name)) for name in names), len(series))
        case "List":
            lengths = series.list.len().fill_null(0)
            items = series.filter(lengths > 0).explode()  # versions of Polars differ on what an empty one gives
            values = _lists(read_polars, items, [0, *accumulate(lengths.to_list())])
        case "Array":
            return read_polars(series.arr.to_list())
        case "Enum":
            return _in_order_of(type_.categories.to_list(), series.to_list())
        case "Float32":
            return [each and widen(each) for each in series.to_list()]
        case "Date" | "Datetime" | "Duration":
            return _read_polars_times(series)
        case _:
            return series.to_list()  # type: ignore[no-any-return]
    return _with_gaps(values, series.is_null().to_list()) if series.null_count() else values


def _read_polars_times(series: Any) -> list[Any]:
    """Polars panics on what Python's types cannot hold."""
    with loading("the library's module for dates"):
        from stackyard.runtime.library.real_datetime import python

    type_, counts = series.dtype, series.to_physical()
    name, zone = type_.base_type().__name__, getattr(type_, "time_zone", None)
    nanoseconds = {"ns": 1, "us": 10**3, "ms": 10**6, None: 86_400 * 10**9}[getattr(type_, "time_unit", None)]
    if not zone and max(abs(counts.min() or 0), abs(counts.max() or 0)) * nanoseconds < 2**64:  # some 600 years
        return series.to_list()  # type: ignore[no-any-return]
    origins = {"Date": python.date(1970, 1, 1), "Datetime": python.datetime(1970, 1, 1), "Duration": python.timedelta()}

    def time_after(origin: Any, count: int | None) -> object:
        try:
            return None if count is None else origin + python.timedelta(0, 0, count * nanoseconds // 1000)
        except OverflowError:
            return marks.refusal(name, OUT_OF_RANGE)

    times = list(map(partial(time_after, origins[name]), counts.to_list()))
    return _instants(_zone_named(zone), times) if zone else times


# ---- Arrow


def read_arrow(array: Any) -> list[Any]:
    if hasattr(array, "chunks"):
        return (
            [value for chunk in array.chunks for value in read_arrow(chunk)]
            if array.num_chunks != 1
            else read_arrow(array.chunk(0))
        )
    type_, types = array.type, sys.modules["pyarrow"].types
    if types.is_dictionary(type_):
        values = read_arrow(array.dictionary_decode())
        return _in_order_of(array.dictionary.to_pylist(), values) if type_.ordered else values
    if types.is_run_end_encoded(type_):
        with loading("pyarrow.compute"):
            from pyarrow.compute import run_end_decode

        return read_arrow(run_end_decode(array))
    if types.is_timestamp(type_) or types.is_duration(type_) or types.is_date(type_):
        times = array.to_numpy(zero_copy_only=False)
        values = read_numpy(times.astype("M8[D]") if types.is_date(type_) else times)
        return _instants(_zone_named(type_.tz), values) if getattr(type_, "tz", None) else values
    if types.is_floating(type_):
        return read_numpy(array.to_numpy(zero_copy_only=False))
    if types.is_string(type_) or types.is_large_string(type_):
        return array.to_numpy(zero_copy_only=False).tolist()  # type: ignore[no-any-return]
    if types.is_interval(type_) or getattr(type_, "extension_name", None) == "pandas.period":
        values = [marks.refusal(str(type_), _NO_LENGTH)] * len(array)
    elif types.is_struct(type_):
        values = _records([field.name for field in type_], map(read_arrow, array.flatten()), len(array))
    elif types.is_map(type_):
        offsets = array.offsets.to_pylist()
        keys, items = (read_arrow(each[offsets[0] : offsets[-1]]) for each in (array.keys, array.items))
        spans = (slice(start - offsets[0], stop - offsets[0]) for start, stop in pairwise(offsets))
        values = [_map(keys[span], items[span]) for span in spans]
    elif hasattr(array, "value_lengths"):
        lengths = array.value_lengths().to_pylist()
        values = _lists(read_arrow, array.flatten(), [0, *accumulate(length or 0 for length in lengths)])
    else:
        return array.to_pylist()  # type: ignore[no-any-return]
    return _with_gaps(values, array.is_null().to_pylist()) if array.null_count else values


def _map(keys: list[Any], values: list[Any]) -> object:
    try:
        entries = dict(zip(keys, values, strict=True))
    except TypeError:
        return marks.refusal("map", "a map's key cannot be a container")
    return entries if len(entries) == len(keys) else marks.refusal("map", "it has the same key twice")


_READERS: list[tuple[str, list[str], Read]] = [
    ("numpy", ["ndarray"], read_numpy),
    ("pandas", ["ExtensionArray"], read_pandas),
    ("polars", ["Series"], read_polars),
    ("pyarrow", ["Array", "ChunkedArray"], read_arrow),
]
