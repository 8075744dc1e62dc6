"""Following a guest's path without leaving the directory that it starts from.

The host is only ever given one name and an open directory, and is told not to follow a link there. We read links
ourselves, and `..` returns to a directory that is still open from the way down. So nothing that is renamed or replaced
meanwhile can lead outside: there is no check to go stale.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from errno import EINVAL, ELOOP, ENAMETOOLONG, ENOENT, EPERM
from typing import NamedTuple

from stackyard.wasi import limits
from stackyard.wasi.abi import FOLLOW_LINKS, check_flags, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Directory
from stackyard.wasi.memory import region

# O_PATH passes through a directory that may be searched but not listed.
_PASS_THROUGH = getattr(os, "O_PATH", os.O_RDONLY) | os.O_DIRECTORY | os.O_NOFOLLOW


class Place(NamedTuple):
    """A name in an open directory. It has no slash and is not `..`. It may be a link, which must not be followed."""

    directory: int
    name: bytes
    had_slash: bool
    """Whether `resolve_entry` took one off the end, which says that the entry is a directory."""

    def status(self) -> os.stat_result:
        return os.stat(self.name, dir_fd=self.directory, follow_symlinks=False)


def load_path(caller: Caller, address: int, length: int) -> bytes:
    if length > limits.PATH_LENGTH:
        raise failure(ENAMETOOLONG)
    caller._pay(length // limits.BYTES_PER_FUEL)
    path = region(caller, address, length).tobytes()
    if b"\0" in path:
        raise failure(EINVAL)
    return path


def check_relative(path: bytes) -> bytes:
    if path.startswith(b"/"):
        raise failure(EPERM)
    return path


def resolve(
    caller: Caller, start: Directory, address: int, length: int, lookup: int = 0
) -> AbstractContextManager[Place]:
    """Where a path leads. A link at its end is followed if the `lookup` flags say so, or if a slash comes after it."""
    check_flags(lookup, FOLLOW_LINKS)
    return _held_open(caller, start, load_path(caller, address, length), follow=bool(lookup))


def resolve_entry(caller: Caller, start: Directory, address: int, length: int) -> AbstractContextManager[Place]:
    """The entry that a path names, to be made, moved or removed. A link at its end is never followed."""
    path = check_relative(load_path(caller, address, length))
    return _held_open(caller, start, path.rstrip(b"/"), had_slash=path.endswith(b"/"))


def resolve_for_host(start: Directory, path: bytes) -> AbstractContextManager[Place]:
    """As `resolve`, following links, when no guest is calling."""
    return _held_open(None, start, path, follow=True)


@contextmanager
def _held_open(
    caller: Caller | None, start: Directory, path: bytes, follow: bool = False, had_slash: bool = False
) -> Iterator[Place]:
    trail = [start.host]
    try:
        name = _walk(caller, trail, path, follow)
        yield Place(trail[-1], name, had_slash)
    finally:
        for directory in trail[1:]:
            os.close(directory)


def _walk(caller: Caller | None, trail: list[int], path: bytes, follow: bool) -> bytes:
    """Extend `trail` to the directory that holds the last name, and return that name."""
    steps = _steps(path)
    links = 0
    while steps:
        if caller:
            caller._pay(limits.FUEL_PER_ENTRY)
            caller._check()
        name = steps.pop()
        if name == b".":
            continue
        if name == b"..":
            if len(trail) == 1:
                raise failure(EPERM)
            os.close(trail.pop())
        elif (steps or follow) and (target := _link_target(trail[-1], name)):
            links += 1
            if links > limits.LINKS_FOLLOWED:
                raise failure(ELOOP)
            steps += _steps(target)
        elif not steps:
            return name
        elif len(trail) > limits.PATH_DEPTH:
            raise failure(ENAMETOOLONG)
        else:
            trail.append(os.open(name, _PASS_THROUGH, dir_fd=trail[-1]))
    return b"."


def _steps(path: bytes) -> list[bytes]:
    """The names in a path, last first. `a/` is `a/.`, so that `a` has to be a directory."""
    if not path:
        raise failure(ENOENT)
    return [name or b"." for name in reversed(check_relative(path).split(b"/"))]


def _link_target(directory: int, name: bytes) -> bytes | None:
    try:
        return os.readlink(name, dir_fd=directory)
    except OSError:
        return None  # whatever is done with the name next will meet the same error, if it matters
