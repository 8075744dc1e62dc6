"""What WASI keeps for an instance. An open file is stored as its guest path, and opened again when restored."""

import io
import os
import sys
import warnings
from contextlib import closing
from stat import S_IFDIR, S_IFREG
from typing import Any

from stackyard.base.errors import SnapshotError
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.folders import FolderReader, FolderWriter
from stackyard.wasi import Wasi, limits
from stackyard.wasi.abi import Clock, DescriptorFlag, Rights
from stackyard.wasi.descriptors import Descriptor, Directory, File, Opened
from stackyard.wasi.memory_nodes import MemoryNode
from stackyard.wasi.operations import host_flags, open_path
from stackyard.wasi.process import Process
from stackyard.wasi.streams import DeferredInput, Input, Output, default_stderr


def _shown(folder: bytes, path: bytes | None) -> str:
    return repr(os.fsdecode(os.path.join(folder, path) if path else folder)[: limits.PATH_LENGTH])


def save_process(process: Process, folders: FolderWriter) -> records.Process:
    descriptors = []
    for number, each in list(process.descriptors.items()):
        node = getattr(each, "node", None)
        inode = folders.inode(node) if isinstance(node, MemoryNode) else None
        descriptors.append(records.Descriptor(number, _save(each, process.wasi), inode))
    # A guest that has not looked around cannot tell that its clock starts again, and so 0 can record that.
    clock = process.now(Clock.MONOTONIC) if process.has_looked_around else 0
    return records.Process(
        list(process.arguments), list(process.environment), clock, descriptors, folders.mounts(process.wasi)
    )


def _save(descriptor: Descriptor, wasi: Wasi) -> Any:
    if isinstance(descriptor, DeferredInput):
        return records.DeferredInput(bytes(descriptor.unread), descriptor.has_ended, descriptor.has_failed)
    if isinstance(descriptor, Input):
        unread = descriptor.taken or b""
        if descriptor.data is None:
            return records.StreamInput(unread)
        return records.FixedInput(descriptor.data, descriptor.stream.tell() - len(unread))
    if isinstance(descriptor, Output):
        return records.Output(descriptor.default is default_stderr, descriptor.decoder.getstate()[0])
    assert isinstance(descriptor, Opened)
    folder, path = descriptor.folder, descriptor.path
    if path is not None and not isinstance(descriptor.node, MemoryNode) and not _is_still_there(descriptor, path, wasi):
        raise SnapshotError(f"cannot save the open file {_shown(folder, path)}: it has been moved or removed")
    if path is None or not isinstance(descriptor, File):
        return records.OpenDirectory(folder, path)
    access = bool(descriptor.rights & Rights.READ), bool(descriptor.rights & Rights.WRITE)
    return records.OpenFile(folder, path, *access, descriptor.flags, descriptor.node.seek(0, os.SEEK_CUR))


def _is_still_there(opened: Opened, path: bytes, wasi: Wasi) -> bool:
    access = opened.rights & (Rights.READ | Rights.WRITE) if isinstance(opened, File) else Rights.READ
    try:
        with (
            closing(wasi._open_folder(opened.folder)) as folder,
            closing(open_path(None, folder, path, True, 0, access, 0)) as found,
        ):
            return os.path.samestat(found.node.status(), opened.node.status())  # type: ignore[arg-type]
    except OSError:
        return False


def restore_process(record: records.Process, wasi: Wasi, downtime: int, folders: FolderReader) -> Process:
    """What the new grant leaves out, of the arguments, the environment and the input, is as it was."""
    process = Process(wasi, wasi._arguments or record.arguments, wasi._environment or record.environment)
    require(record.clock < 2**62, "a clock is out of range")
    process.started -= record.clock + downtime
    process.has_looked_around = record.clock > 0
    for number, content, inode in record.descriptors:
        require(number < limits.OPEN_DESCRIPTORS and number not in process.descriptors, "a descriptor is out of range")
        if isinstance(content, records.Output):
            output = process.descriptors[number] = wasi._output(is_error=content.is_error)
            output.decoder.setstate((content.unfinished[:3], 0))
        elif isinstance(content, records.OpenDirectory | records.OpenFile):
            _reopen(process, number, content, inode, folders)
        else:
            process.descriptors[number] = _restore_input(content, wasi)
    _add_new_folders(process, wasi)
    return process


def _add_new_folders(process: Process, wasi: Wasi) -> None:
    known = {each.folder for each in process.descriptors.values() if isinstance(each, Opened)}
    for folder in (each.guest_path for each in wasi._folders if each.guest_path not in known):
        has_room = len(process.descriptors) < limits.OPEN_DESCRIPTORS
        if has_room:
            process.descriptors[process.free_number()] = wasi._open_folder(folder)
        if process.has_looked_around or not has_room:
            warnings.warn(
                f"the guest may never see the new folder {_shown(folder, None)}: a program lists its folders once, and "
                "this one had started; grant a folder under that guest path before taking the snapshot",
                RuntimeWarning,
                _levels_to_host(),
            )


def _levels_to_host() -> int:
    """Python shows a warning once for each place, and that place should be the host's call."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("stackyard."):
        level, frame = level + 1, frame.f_back
    return level


def _reopen(
    process: Process,
    number: int,
    stored: records.OpenDirectory | records.OpenFile,
    inode: int | None,
    folders: FolderReader,
) -> None:
    (folder, path), wasi = stored[:2], process.wasi
    require(len(path or b"") <= limits.SAVED_PATH_LENGTH, "a path is too long")
    try:
        if path is None:
            process.descriptors[number] = wasi._open_folder(folder)
            return
        access, flags = Rights.READ, 0
        if isinstance(stored, records.OpenFile):
            access, flags = Rights.READ * stored.can_read | Rights.WRITE * stored.can_write, stored.flags
            require(access and not flags & ~DescriptorFlag.ALL, "an open file is malformed")
        with closing(wasi._open_folder(folder)) as start:
            opened = process.descriptors[number] = _find(start, path, inode, access, flags, folders)
        if isinstance(opened, Directory) != isinstance(stored, records.OpenDirectory):
            raise OSError(0, "it is no longer of the same kind")
        if isinstance(stored, records.OpenFile):
            opened.node.seek(stored.position, os.SEEK_SET)
    except OSError as error:
        raise SnapshotError(f"cannot open {_shown(folder, path)} again for the guest: {error.strerror}") from None


def _find(start: Directory, path: bytes, number: int | None, access: int, flags: int, folders: FolderReader) -> Opened:
    """In a folder that the snapshot has filled, it is found by its inode, even if it has been moved or removed."""
    if number is None or not isinstance(start.node, MemoryNode) or start.node.tree not in folders.inodes:
        return open_path(None, start, path, True, 0, access, flags)
    if access & Rights.WRITE:
        start.check_changeable()
    inode = folders.inodes[start.node.tree][number]
    require(inode.mode in (S_IFDIR, S_IFREG), "a link is open")
    parts = MemoryNode(start.node.tree, inode, host_flags(access, flags)), start.read_only, start.folder, path
    return Directory(*parts) if inode.mode == S_IFDIR else File(*parts, access, flags)


def _restore_input(stored: records.FixedInput | records.DeferredInput | records.StreamInput, wasi: Wasi) -> Input:
    given = wasi._input()
    if isinstance(stored, records.FixedInput):
        if given.data in (b"", stored.data):
            given = Input(stored.data)
            given.stream.seek(min(stored.position, len(stored.data)), io.SEEK_SET)
        return given
    if isinstance(stored, records.DeferredInput) and given.data == b"":
        given = DeferredInput()
    if not isinstance(given, DeferredInput):
        given.taken = stored.unread or None
        return given
    given.unread += stored.unread
    if isinstance(stored, records.DeferredInput):
        given.has_ended, given.has_failed = stored.has_ended, stored.has_failed
    return given
