"""How many cores the process may use: those that it can run on, or fewer if a control group rations its time."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress


def usable_cores(process: str = "/proc/self") -> float:
    cores: float = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _groups(process):
        with suppress(ValueError, ZeroDivisionError):  # it has no quota, or is "max"
            words = _read(group, "cpu.max") or f"{_read(group, 'cpu.cfs_quota_us')} {_read(group, 'cpu.cfs_period_us')}"
            quota, period = map(int, words.split())
            cores = min(cores, quota / period) if quota > 0 else cores
    return cores


def _groups(process: str) -> Iterator[str]:
    """The folders of the process's group and of each that it is inside, in either version of the hierarchy."""
    paths = {}
    for controllers, path in re.findall(r"^\d+:([^:\n]*):(.*)", _read(process, "cgroup"), re.MULTILINE):
        if not controllers or "cpu" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = path
    mounts = re.findall(r"^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)", _read(process, "mountinfo"), re.MULTILINE)
    for root, mount_point, kind, options in mounts:
        if kind in paths and (kind == "cgroup2" or "cpu" in options.split(",")):
            # A container has only part of the hierarchy mounted, and may not be told where its group is in that.
            names = os.path.relpath(paths[kind], _unescaped(root)).split("/")
            for depth in range(1 if ".." in names else len(names) + 1):
                yield os.path.join(_unescaped(mount_point), *names[:depth])


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _read(folder: str, name: str) -> str:
    """Nothing if there is no such file for us. Any other failure, such as a lack of descriptors, may pass."""
    try:
        with open(os.path.join(folder, name), "rb") as file:
            return os.fsdecode(file.read())
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return ""
