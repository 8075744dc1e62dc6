"""The VM that one session has, with its files and its output."""

import io
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import Cancelled, SnapshotError
from stackyard.base.limits import Limits
from stackyard.embedding.vm import VM
from stackyard.jit.channel import JitMode
from stackyard.sandbox.image import Image
from stackyard.snapshots.checkpoints import Checkpoint, Checkpoints
from stackyard.snapshots.contents import Contents, allowance
from stackyard.snapshots.restoring import restore
from stackyard.tasks.task import Task
from stackyard.wasi import Wasi
from stackyard.wasi.folder import Folder
from stackyard.wasi.inodes import Tree

LIBRARY = "/python"


class Settings(NamedTuple):
    image: Image
    limits: Limits
    disk: int | None
    guard_pages: bool
    jit: JitMode = "auto"


class Surroundings:
    """All that a guest reaches through WASI."""

    def __init__(self, library: Folder, disk: int | None, *, can_change_library: bool = False) -> None:
        self.files, self._temporary = Folder(quota=disk), Folder(quota=disk)
        self._streams = io.BytesIO(), io.BytesIO()
        folders = {LIBRARY: library, "/work": self.files, "/tmp": self._temporary}
        read_only = [] if can_change_library else [LIBRARY]
        self.wasi = Wasi(dirs=folders, stdout=self._streams[0], stderr=self._streams[1], read_only=read_only)

    def empty_folders(self) -> None:
        """For a snapshot to fill. The host may be holding `files`, so that stays the same object."""
        for folder in (self.files, self._temporary):
            folder._tree = Tree(folder._tree.quota)

    def take_output(self) -> tuple[str, str]:
        return _take(self._streams[0]), _take(self._streams[1])


def _take(stream: io.BytesIO) -> str:
    if not stream.tell():
        return ""
    text = stream.getvalue().decode(errors="replace")
    stream.seek(0)
    stream.truncate()
    return text


@lru_cache(maxsize=16, typed=True)
def _without_depth(fuel: int | None, timeout: float | None, memory: int | None, output: int | None) -> Limits:
    """Python checks its own depth, and raises RecursionError. The VM's count, of calls in C, would stop it first."""
    return Limits(fuel, timeout, memory, None, output)


class Machine:
    """A copy of the image, or of a state that has the image as its base. It fills folders that are empty."""

    def __init__(
        self, state: Contents, settings: Settings, surroundings: Surroundings, imports: Mapping[str, Callable[..., Any]]
    ) -> None:
        given = settings.limits
        limits = _without_depth(given.fuel, given.timeout, given.memory, given.output)
        self.vm = vm = VM(limits, settings.jit, cache=True, guard_pages=settings.guard_pages)
        try:
            reader = with_standard_floats(restore, vm, state, {}, imports, surroundings.wasi, allowance(limits, limits))
        except BaseException:
            vm.close()
            raise
        instances, tasks = vm.instances, vm.tasks if state.manifest.tasks else []
        self._run: Any = instances[0].exports.get("run") if len(instances) == 1 else None
        if not callable(self._run) or len(tasks) > 1 or not reader or len((copy := reader.copy()).memories) != 1:
            raise SnapshotError("the snapshot is not one of the sandbox's Python")
        self._checkpoints = Checkpoints(vm, copy, state, settings.image.contents)
        self.task: Task | None = tasks[0] if tasks else None
        """The cell that has begun and not ended."""

    def start(self, request: bytes) -> None:
        self.task = self.vm.start(self._run, request)

    def discard(self) -> None:
        """Free its memory, while nothing is using it."""
        self.vm.close()
        del self._checkpoints

    def checkpoint(self) -> Checkpoint:
        """Between cells."""
        return self._checkpoints.take()

    def state(self) -> Contents:
        if not self.task:
            return self.checkpoint().contents
        contents = self._checkpoints.save()
        if not contents.manifest.tasks:  # another thread has just done it
            raise Cancelled("the cell was cancelled")
        return contents
