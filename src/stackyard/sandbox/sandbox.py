"""The sandbox, as Python sees it."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import Error, SnapshotError
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import loading
from stackyard.base.waits import DEFERRED
from stackyard.jit.channel import guards_where_possible
from stackyard.sandbox.building import extended_image, plain_image
from stackyard.sandbox.image import Image, open_image
from stackyard.sandbox.machine import Settings
from stackyard.sandbox.saved import read_saved
from stackyard.sandbox.session import Session
from stackyard.sandbox.shelf import find_image
from stackyard.sandbox.toolbox import Toolbox, Tools, check_names
from stackyard.snapshots.checkpoints import Checkpoint
from stackyard.snapshots.container import reading
from stackyard.snapshots.contents import Contents, allowance, read_limits
from stackyard.snapshots.differences import read_difference
from stackyard.wasi.folder import Folder

_Path = str | os.PathLike[str]
_DEFAULT_LIMITS, _DEFAULT_DISK = Limits(), 64 << 20
_LIMITS = ("fuel", "timeout", "memory", "depth", "output")
_AS_STORED: Any = object()


class Sandbox:
    """Real CPython with no network and none of the host's files. Any number of threads may make sessions of one.

    Args:
        packages: Pure-Python distributions that are installed, with what they require, or paths of wheels or folders.
        preload: Modules to import once, in the image.
        image: A file that `mlr sandbox build` has made. Otherwise one is built on first use, and kept.
        guard_pages: As for `VM`. Where the platform has none, this is ignored.
    """

    def __init__(
        self,
        packages: Iterable[_Path] = (),
        preload: Iterable[str] = (),
        image: _Path | None = None,
        guard_pages: bool = True,
    ) -> None:
        packages, preload = _several("packages", packages, str | os.PathLike), _several("preload", preload, str)
        self._arguments = packages, preload, image, guard_pages
        self._guard_pages, files = guards_where_possible(guard_pages), {}
        if packages:
            with loading("what finds packages"):
                from stackyard.sandbox.packages import files_of

            files = files_of(packages)
        base = plain_image() if image is None else _given(Path(image))
        self._image = extended_image(base, files, preload) if files or preload else base
        self._images = {self._image.digest: self._image}
        """With the others that saved sessions have needed."""

    def session(
        self,
        tools: Tools | None = None,
        files: Mapping[Any, bytes | str] | None = None,
        limits: Limits | None = None,
        disk: int | None = _DEFAULT_DISK,
    ) -> Session:
        """A new Python.

        Args:
            tools: What cells can call, by name: functions, coroutine functions and DEFERRED.
            files: What its working folder starts with.
            limits: Memory is for the session, and the rest are for each cell.
            disk: The bytes that the working folder may hold, and /tmp as many.
        """
        given, limits = None if files is None else Folder(files), checked(limits) or _DEFAULT_LIMITS
        settings = Settings(self._image, limits, _checked_disk(disk), self._guard_pages)
        session = Session(settings, Toolbox({} if tools is None else tools, limits), self._image.contents)
        if given is not None:
            session.files.update(given)
        return session

    def load(
        self,
        data: bytes | bytearray | memoryview,
        tools: Tools | None = None,
        limits: Limits | None = None,
        disk: int | None = _AS_STORED,
    ) -> Session:
        """The session that `bytes(session)` saved, in any process and in this release or an earlier one.

        Args:
            tools: They are not stored, so give again all but the DEFERRED ones.
            limits, disk: Unless they are given, each is the stored one or the default, whichever is tighter.

        Raises:
            SnapshotError: A tool or the image is missing, or the bytes are damaged.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a saved session must be bytes, not {type(data).__name__}")
        check_names("tools", tools := {} if tools is None else tools)
        saved = read_saved(bytes(data), checked(limits) or _DEFAULT_LIMITS)
        if missing := [name for name, is_deferred in saved.tools.items() if not is_deferred and name not in tools]:
            raise SnapshotError(f"the session needs tools that have not been given: {repr(missing)[1:-1][:1000]}")
        if not (image := self._images.get(saved.image)):
            image = self._images[saved.image] = find_image(saved.image)
        limits = limits or _within_defaults(read_limits(saved.now))
        disk = _tighter(saved.disk, _DEFAULT_DISK) if disk is _AS_STORED else _checked_disk(disk)
        settings = Settings(image, limits, disk, self._guard_pages)
        with reading("its tools"):
            check_names("it", saved.tools)
        toolbox = Toolbox({**dict.fromkeys(saved.tools, DEFERRED), **tools}, limits)
        with reading("its calls"):
            toolbox.take_over(saved.calls)
        before = None if saved.before is None else _state_in(saved.before, settings)
        if before:
            with Session(settings, Toolbox({}, limits), before) as trial:  # undoing must not be where damage shows
                if trial._before:
                    raise SnapshotError("the session is damaged: its cell began while another was waiting")
        session = Session(
            settings, toolbox, _state_in(saved.now, settings), Checkpoint(lambda: before) if before else None
        )
        if not session._before and (saved.calls.waiting or saved.calls.outcomes):
            raise SnapshotError("the session is damaged: it has calls, and no cell that made them")
        return session

    def optimize(self, progress: Callable[[float], object] | None = None) -> None:
        """As `Module.optimize`, for the interpreter. It takes minutes, and the result is kept in the user's cache."""
        with loading("the JIT"):
            from stackyard.sandbox.optimizing import optimize

        optimize(Settings(self._image, _DEFAULT_LIMITS, _DEFAULT_DISK, self._guard_pages), progress)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sandbox, self._arguments


def _several(parameter: str, values: Iterable[Any], kind: Any) -> list[Any]:
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        listed = list(values)
        if all(isinstance(each, kind) for each in listed):
            return listed
    raise TypeError(f"{parameter} must be a list of strings, not {values!r}")


def _checked_disk(disk: int | None) -> int | None:
    if disk is not None and (type(disk) is not int or disk < 0):
        raise ValueError(f"disk must be a number of bytes or None, not {disk!r}")
    return disk


def _given(path: Path) -> Image:
    try:
        return open_image(path)
    except OSError as error:
        raise Error(f"cannot read the image {path}: {error.strerror}; `mlr sandbox build -o FILE` makes one") from None


def _tighter(*amounts: Any) -> Any:
    return min((each for each in amounts if each is not None), default=None)


def _within_defaults(stored: Limits) -> Limits:
    return Limits(*(_tighter(getattr(stored, name), getattr(_DEFAULT_LIMITS, name)) for name in _LIMITS))


def _state_in(difference: bytes, settings: Settings) -> Contents:
    limits = settings.limits
    watch = allowance(Limits(timeout=limits.timeout, memory=_room_for(settings)), limits)
    return with_standard_floats(read_difference, difference, settings.image.contents, limits, watch)


def _room_for(settings: Settings) -> int | None:
    """Its two folders are counted as they are unpacked, and again as they are read, and are outside its memory."""
    memory, disk = settings.limits.memory, settings.disk
    return None if memory is None or disk is None else memory + 4 * disk
