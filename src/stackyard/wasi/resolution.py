"""Following a guest's path without leaving the directory that it starts from.

The host is only ever given one name and an open directory, and is told not to follow a link there. We read links
ourselves, and `..` returns to a directory that is still open from the way down. So nothing that is renamed or replaced
meanwhile can lead outside: there is no check to go stale.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from errno import EINVAL, ELOOP, ENAMETOOLONG, ENOENT, EPERM
from typing import NamedTuple

from stackyard.wasi import limits
from stackyard.wasi.abi import Status, failure
from stackyard.wasi.caller import Caller
from stackyard.wasi.descriptors import Directory
from stackyard.wasi.nodes import Node


class Place(NamedTuple):
    """A name in an open directory. It has no slash and is not `..`. It may be a link, which must not be followed."""

    directory: Node
    name: bytes
    had_slash: bool
    """Whether `resolve_entry` took one off the end, which says that the entry is a directory."""

    def status(self) -> Status:
        return self.directory.status(self.name)


def checked_path(path: bytes) -> bytes:
    if len(path) > limits.PATH_LENGTH:
        raise failure(ENAMETOOLONG)
    if b"\0" in path:
        raise failure(EINVAL)
    return path


def check_relative(path: bytes) -> bytes:
    if path.startswith(b"/"):
        raise failure(EPERM)
    return path


def resolve_entry(caller: Caller, start: Directory, path: bytes) -> AbstractContextManager[Place]:
    """The entry that a path names, to be made, moved or removed. A link at its end is never followed."""
    start.check_changeable()
    return resolve(caller, start, check_relative(path).rstrip(b"/"), had_slash=path.endswith(b"/"))


@contextmanager
def resolve(
    caller: Caller | None, start: Directory, path: bytes, follow: bool = False, had_slash: bool = False
) -> Iterator[Place]:
    """Where a path leads. A link at its end is followed if that is asked for, or if a slash comes after it."""
    trail = [start.node]
    try:
        name = _walk(caller, trail, path, follow)
        yield Place(trail[-1], name, had_slash)
    finally:
        for directory in trail[1:]:
            directory.close()


def _walk(caller: Caller | None, trail: list[Node], path: bytes, follow: bool) -> bytes:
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
            trail.pop().close()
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
            trail.append(trail[-1].enter(name))
    return b"."


def _steps(path: bytes) -> list[bytes]:
    """The names in a path, last first. `a/` is `a/.`, so that `a` has to be a directory."""
    if not path:
        raise failure(ENOENT)
    return [name or b"." for name in reversed(check_relative(path).split(b"/"))]


def _link_target(directory: Node, name: bytes) -> bytes | None:
    try:
        return directory.read_link(name)
    except OSError:
        return None  # whatever is done with the name next will meet the same error, if it matters
