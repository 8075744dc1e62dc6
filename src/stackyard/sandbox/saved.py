"""A session at one moment, and its bytes."""

import zlib
from struct import Struct
from typing import NamedTuple

from stackyard.base.errors import SnapshotError
from stackyard.base.limits import Limits
from stackyard.sandbox.toolbox import Calls
from stackyard.sandbox.values import decode, encode
from stackyard.snapshots.coding import require
from stackyard.snapshots.container import reading

_MAGIC = b"\x89SYS\r\n\x1a\n"
_VERSION = 1
_HEADER = Struct("<8sII")
_DIGEST_SIZE = 32
_MOST_CALLS = 2**63


class Saved(NamedTuple):
    image: bytes
    """Its digest."""
    disk: int | None
    tools: dict[str, bool]
    """Whether each is deferred."""
    calls: Calls
    now: bytes
    """A difference from the image."""
    before: bytes | None
    """Another, to which a cell that is waiting would be undone. None stands for the image itself."""


def write_saved(saved: Saved) -> bytes:
    body = encode(saved)
    return _HEADER.pack(_MAGIC, _VERSION, zlib.crc32(body)) + body


def _maps(table: dict[object, object], key: type, value: type) -> bool:
    return all(type(a) is key and type(b) is value for a, b in table.items())


def read_saved(data: bytes, limits: Limits) -> Saved:
    if len(data) < _HEADER.size or not data.startswith(_MAGIC):
        raise SnapshotError("this is not a saved session: it does not start as one does")
    (_, version, checksum), body = _HEADER.unpack_from(data), data[_HEADER.size :]
    if version > _VERSION:
        raise SnapshotError(f"the session is of version {version}, and this Stackyard reads up to version {_VERSION}")
    if not version or zlib.crc32(body) != checksum:
        raise SnapshotError("the session is damaged or cut short: its checksum is wrong")
    with reading("its session"):
        match decode(body, limits._python_bytes):
            case (
                bytes(image),
                int() | None as disk,
                dict(tools),
                (int(made), dict(waiting), dict(outcomes)),
                bytes(now),
                bytes() | None as before,
            ):
                require(len(image) == _DIGEST_SIZE and (disk or 0) >= 0, "a field is out of range")
                require(_maps(tools, str, bool), "its tools are malformed")
                require(_maps(waiting, int, bytes) and _maps(outcomes, int, bytes), "its calls are malformed")
                require(all(0 < each <= made for each in (*waiting, *outcomes)), "a call's number is out of range")
                require(0 <= made < _MOST_CALLS, "it has made too many calls")
                return Saved(
                    image, None if disk is None else int(disk), tools, Calls(made, waiting, outcomes), now, before
                )
        raise ValueError("its fields are not a session's")
