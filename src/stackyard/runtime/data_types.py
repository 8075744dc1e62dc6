"""The types of value that are a `Datum` in the runtime, each described once.

The C enum, the checks on built-ins' arguments, the type checker, printing, JSON, snapshots and arrays all read this.
"""

from typing import NamedTuple

FIELDS = ("year", "month", "day", "weekday", "hour", "minute", "second", "microsecond", "days")
"""All that any type has, in the order in which core/data.c works them out."""


class DataType(NamedTuple):
    name: str
    """As the signatures of built-ins spell it. In capitals it is the constant in C, where `exact` is INTEGER."""
    python: str
    """The class that it crosses as, after its module."""
    is_number: bool = False
    """It mixes with doubles, and the checker does not tell it from them."""
    fields: tuple[str, ...] = ()
    arithmetic: tuple[str, ...] = ()
    """What it can be the first operand of. The operands of `+` and `*` may change places."""
    is_iso_text: bool = False
    """It prints, goes to JSON and is saved as its `isoformat()`."""
    dtype: str = "O"
    """Of a NumPy array of them."""

    @property
    def shown(self) -> str:
        """What `type` gives."""
        return "number" if self.name == "exact" else self.name


DATA_TYPES = (
    DataType("exact", "builtins.int", is_number=True),
    DataType("decimal", "decimal.Decimal", is_number=True),
    DataType(
        "date",
        "datetime.date",
        fields=("year", "month", "day", "weekday"),
        arithmetic=("date - date -> duration", "date + duration -> date", "date - duration -> date"),
        is_iso_text=True,
        dtype="M8[D]",
    ),
    DataType(
        "datetime",
        "datetime.datetime",
        fields=("year", "month", "day", "weekday", "hour", "minute", "second", "microsecond"),
        arithmetic=(
            "datetime - datetime -> duration",
            "datetime + duration -> datetime",
            "datetime - duration -> datetime",
        ),
        is_iso_text=True,
        dtype="M8[us]",
    ),
    DataType(
        "time",
        "datetime.time",
        fields=("hour", "minute", "second", "microsecond"),
        arithmetic=("time - time -> duration", "time + duration -> time", "time - duration -> time"),
        is_iso_text=True,
    ),
    DataType(
        "duration",
        "datetime.timedelta",
        fields=("days",),
        arithmetic=(
            *(f"duration {operator} duration -> duration" for operator in "+-%"),
            *(f"duration {operator} number -> duration" for operator in "*/"),
            "duration / duration -> number",
        ),
        dtype="m8[us]",
    ),
    DataType("bytes", "builtins.bytes", arithmetic=("bytes + bytes -> bytes",)),
)
"""C compares their positions: the numbers come first, then the points in time, and bytes last."""

BY_NAME = {each.name: each for each in DATA_TYPES}
_BY_CLASS = {each.python: each for each in DATA_TYPES}


def data_type_of(class_: type) -> DataType | None:
    """That of the class itself, and not of its bases."""
    return _BY_CLASS.get(f"{class_.__module__}.{class_.__name__}")


def with_article(name: str) -> str:
    """The name of any type, for a message."""
    return name if name in ("bytes", "nil") else f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}"
