"""The VM that one session has, with its files and its output."""

import io
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import Cancelled, SnapshotError
from stackyard.base.limits import Limits
from stackyard.embedding.vm import VM, Snapshot
from stackyard.jit.channel import JitMode
from stackyard.sandbox.image import Image
from stackyard.snapshots.contents import Contents
from stackyard.snapshots.saving import save
from stackyard.snapshots.wiring import Wiring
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
        stdout, stderr = (stream.getvalue().decode(errors="replace") for stream in self._streams)
        for stream in self._streams:
            stream.seek(0)
            stream.truncate()
        return stdout, stderr


class Machine:
    """A copy of the image, or of a state that has the image as its base."""

    def __init__(
        self, state: Contents, settings: Settings, surroundings: Surroundings, imports: Mapping[str, Callable[..., Any]]
    ) -> None:
        self._base, self._wiring = settings.image.contents, Wiring()
        surroundings.empty_folders()
        given, guard_pages = settings.limits, settings.guard_pages
        # Python checks its own depth, and raises RecursionError. The VM's count, of calls in C, would stop it first.
        limits = Limits(given.fuel, given.timeout, given.memory, None, given.output)
        self.vm: VM = Snapshot._of(state).restore(
            None, imports, surroundings.wasi, limits, settings.jit, cache=True, guard_pages=guard_pages
        )
        instances, tasks = self.vm.instances, self.vm.tasks
        self._run: Any = instances[0].exports.get("run") if len(instances) == 1 else None
        if not callable(self._run) or len(tasks) > 1:
            raise SnapshotError("the snapshot is not one of the sandbox's Python")
        self.task: Task | None = tasks[0] if tasks else None
        """The cell that has begun and not ended."""

    def start(self, request: bytes) -> None:
        self.task = self.vm.start(self._run, request)

    def state(self) -> Contents:
        wiring, self._wiring = self._wiring, Wiring()  # it is kept only if all goes well
        contents, self._wiring = with_standard_floats(save, self.vm, self._base, wiring), wiring
        if self.task and not contents.manifest.tasks:  # another thread has just done it
            raise Cancelled("the cell was cancelled")
        return contents
