"""How exact numbers, decimals, dates and times are spelled: a word for the type, and then words for the value."""

from decimal import Context, Decimal, InvalidOperation

from stackyard.base.errors import SnapshotError
from stackyard.runtime.data_types import DATA_TYPES
from stackyard.runtime.library.dates import describe_zone, zone_from, zone_names
from stackyard.runtime.library.real_datetime import python
from stackyard.snapshots.coding import require

_MICROSECOND = python.timedelta(microseconds=1)
_LONGEST = 1100
_STRICT = Context(traps=[InvalidOperation])  # the host's own might turn nonsense into a NaN
_IN_ISO_TEXT = {
    each.name: getattr(python, each.python.removeprefix("datetime.")) for each in DATA_TYPES if each.is_iso_text
}
_WORDS = {int: "whole", Decimal: "decimal", **{class_: word for word, class_ in _IN_ISO_TEXT.items()}}


def spell(datum: object) -> bytes:
    if isinstance(datum, python.datetime):
        name, offset, _ = describe_zone(datum)
        zone = "" if name is None else f" zone {name}" if name else f" offset {offset}"
        text = f"datetime {datum.replace(tzinfo=None).isoformat()} {datum.fold}{zone}"
    elif isinstance(datum, python.timedelta):
        text = f"duration {datum // _MICROSECOND}"
    else:
        text = f"{_WORDS[type(datum)]} {datum}"
    return text.encode()


def read_spelling(spelling: bytes) -> object:
    require(len(spelling) <= _LONGEST, "a number is too long")
    match spelling.decode("ascii").split(" "):
        case ["whole", digits]:
            return int(digits)
        case ["decimal", digits]:
            try:
                return Decimal(digits, _STRICT)
            except InvalidOperation:
                raise ValueError("a decimal is malformed") from None
        case [word, text] if word in _IN_ISO_TEXT:
            return _IN_ISO_TEXT[word].fromisoformat(text)
        case ["duration", microseconds]:
            return int(microseconds) * _MICROSECOND
        case ["datetime", moment, fold]:
            return _local(moment, fold)
        case ["datetime", moment, fold, "offset", seconds]:
            return _local(moment, fold).replace(tzinfo=zone_from(int(seconds)))
        case ["datetime", moment, fold, "zone", name]:
            if name not in zone_names():
                raise SnapshotError(f"the snapshot has a datetime in the zone {name[:80]!r}, which is unknown here")
            return _local(moment, fold).replace(tzinfo=zone_from(name))
    raise ValueError("a value is of no known type")


def _local(moment: str, fold: str) -> python.datetime:
    return python.datetime.fromisoformat(moment).replace(fold=int(fold), tzinfo=None)
