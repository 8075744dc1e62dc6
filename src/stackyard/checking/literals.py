"""What to write for text that has met a number, a date or a datetime."""

import re
from contextlib import suppress

from stackyard.base.escaping import string_literal
from stackyard.runtime.library import dates

_NUMBER = re.compile(r"-?\d+(?:\.\d+)?", re.ASCII)
_TIME = re.compile(r"([01]?\d|2[0-3])(:[0-5]\d){1,2}", re.ASCII)
_EXAMPLE = "2026-03-01"


def on_text_for(type_: str, note: str) -> str:
    """The end of the message. The note has the text in quotes, and then any zone's name or its offset in seconds."""
    text, _, zone = note[1:].rpartition('"')
    if type_ in ("number", "decimal"):
        return f'; write {"num" if type_ == "number" else type_}("{text}")' if _NUMBER.fullmatch(text) else ""
    if type_ == "time":
        return f'; write time("{text}")' if _TIME.fullmatch(text) else ""
    with suppress(Exception):  # the text may be no date, and the zone's rules may not load
        return f"; write {_literal(type_, text, zone)}"
    with suppress(Exception):
        return f"; a date is written in ISO 8601, as in {_literal(type_, _EXAMPLE, zone)}"
    return ""


def _literal(type_: str, text: str, zone: str) -> str:
    """A datetime has a zone if and only if the other has. Text with none is read by the other's clock."""
    moment = dates.datetime(text)
    if type_ == "datetime" and zone and moment.tzinfo is None:
        text = moment.replace(tzinfo=dates.zone_from(int(zone) if zone.lstrip("-").isdigit() else zone)).isoformat()
    elif type_ == "datetime" and not zone and moment.tzinfo is not None:
        text = moment.replace(tzinfo=None).isoformat()
    return f"{type_}({string_literal(text)})"
