"""The columns of a data frame or of its schema, as annotations. A frame's may be None only if a cell is empty."""

import datetime
from decimal import Decimal
from typing import Any, Literal

from stackyard.conversion.libraries import is_subclass

_BY_NAME: list[tuple[tuple[str, ...], Any]] = [  # how the name of a type starts, in any of the libraries
    (("interval", "period", "complex"), Any),
    (("bool",), bool),
    (("int", "uint"), int),
    (("float", "double", "halffloat"), float),
    (("decimal",), Decimal),
    (("str", "large_string", "utf8", "categorical", "<u", ">u"), str),
    (("binary", "large_binary", "fixed_size_binary", "|s"), bytes),
    (("datetime64[d]", "date32", "date64"), datetime.date),
    (("datetime", "timestamp"), datetime.datetime),
    (("date",), datetime.date),
    (("timedelta", "duration"), datetime.timedelta),
    (("time",), datetime.time),
]


def columns_of(table: Any) -> dict[str, Any] | None:
    """None if it is no frame, nor the schema of one."""
    type_ = type(table)
    if is_subclass(type_, "pandas", "DataFrame"):
        return {
            name: _or_none(_of_series(cells), cells.isna().any())
            for name, cells in table.items()
            if isinstance(name, str)
        }
    if is_subclass(type_, "pandas", "Series"):  # a frame's `dtypes`
        return {name: annotation_of(dtype) or dtype for name, dtype in table.items() if isinstance(name, str)}
    if is_subclass(type_, "polars", "DataFrame"):
        return {cells.name: _or_none(annotation_of(cells.dtype), _polars_has_gaps(cells)) for cells in table}
    if is_subclass(type_, "polars", "LazyFrame"):
        return dict(table.collect_schema())
    if is_subclass(type_, "pyarrow", "Table", "RecordBatch"):
        pairs = zip(table.schema, table.columns, strict=True)
        return {
            field.name: _or_none(annotation_of(field.type), any(cells.is_null(nan_is_null=True).unique().to_pylist()))
            for field, cells in pairs
        }
    if is_subclass(type_, "pyarrow", "Schema", "StructType"):
        return {field.name: _or_none(annotation_of(field.type), field.nullable) for field in table}
    dtype = table.dtype if is_subclass(type_, "numpy", "ndarray") else table
    if is_subclass(type(dtype), "numpy", "dtype") and dtype.names:
        return {name: annotation_of(dtype[name]) for name in dtype.names}
    return None


def annotation_of(dtype: Any) -> Any:
    """None unless it is the type of a column."""
    type_ = dtype if isinstance(dtype, type) else type(dtype)
    if is_subclass(type_, "polars", "DataType"):
        if hasattr(dtype, "inner"):
            return list[annotation_of(dtype.inner)]  # type: ignore[misc]
        if hasattr(dtype, "fields"):
            return {field.name: annotation_of(field.dtype) for field in dtype.fields}
        if type_.__name__ == "Enum":
            return Literal[tuple(dtype.categories)]
    elif is_subclass(type(dtype), "pyarrow", "DataType"):
        if str(dtype).startswith("struct"):
            return columns_of(dtype)
        if hasattr(dtype, "key_type"):
            return dict[annotation_of(dtype.key_type), annotation_of(dtype.item_type)]  # type: ignore[misc]
        if hasattr(dtype, "value_type"):
            item = annotation_of(dtype.value_type)
            return item if hasattr(dtype, "index_type") else list[item]  # type: ignore[valid-type]
    elif is_subclass(type(dtype), "pandas", "ExtensionDtype"):
        if hasattr(dtype, "pyarrow_dtype"):
            return annotation_of(dtype.pyarrow_dtype)
        if getattr(dtype, "categories", None) is not None:
            return annotation_of(dtype.categories.dtype)
    elif not is_subclass(type(dtype), "numpy", "dtype"):
        return None
    name = str(dtype).lower()
    return next((annotation for starts, annotation in _BY_NAME if name.startswith(starts)), Any)


def _of_series(cells: Any) -> Any:
    """pandas keeps decimals, dates and much else as objects."""
    if str(cells.dtype) != "object":
        return annotation_of(cells.dtype)
    types = set(map(type, cells.dropna()))
    is_plain = len(types) == 1 and any(types == {annotation} for _, annotation in _BY_NAME)
    return types.pop() if is_plain else Any


def _polars_has_gaps(cells: Any) -> bool:
    return bool(cells.null_count() or (cells.dtype.is_float() and cells.is_nan().any()))


def _or_none(annotation: Any, has_gaps: object) -> Any:
    if not has_gaps or annotation is Any:
        return annotation
    return Any if isinstance(annotation, dict) else annotation | None
