"""Counting cores, over a mock of /proc and of the control groups' files."""

import os

import pytest

from stackyard.jit.cores import usable_cores

V2 = "30 20 0:26 {root} {at} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 20 0:27 {root} {at} rw,nosuid - cgroup cgroup rw,cpu,cpuacct"
CPUSET = "32 20 0:28 {root} {at} rw - cgroup cgroup rw,cpuset"


def old_quota(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("mount", "root", "groups", "files", "cores"),
    [
        (V2, "/", "0::/", {"cpu.max": "150000 100000"}, 1.5),
        (V2, "/", "0::/", {"cpu.max": "max 100000"}, 8),
        (V2, "/", "0::/", {"cpu.max": "1600000 100000"}, 8),
        (V2, "/", "0::/a/b", {"a/b/cpu.max": "50000 100000", "c/cpu.max": "1000 100000"}, 0.5),
        (V2, "/", "0::/a/b/c", {"a/b/cpu.max": "300000 100000", "a/cpu.max": "100000 100000"}, 1),
        (V2, "/", "0::/a", {"a/cpu.max": "1 0", "cpu.max": "nonsense"}, 8),
        (V1, "/", "5:cpuset:/c\n4:cpu,cpuacct:/a/b\n0::/", old_quota("a/b", "-1") | old_quota("a", "200000"), 2),
        (V1, "/docker/a", "4:cpu,cpuacct:/docker/a", old_quota(".", "100000"), 1),
        (V1, "/docker/a", "4:cpu,cpuacct:/docker/a/b", old_quota("b", "25000"), 0.25),
        (V1, "/docker/a", "4:cpu,cpuacct:/", old_quota(".", "100000") | old_quota("..", "1000"), 1),
        (CPUSET, "/", "4:cpu:/", old_quota(".", "100000"), 8),
    ],
)
def test_the_least_quota_counts(tmp_path, monkeypatch, mount, root, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(8), raising=False)
    (mounted := tmp_path / "control groups").mkdir()
    for name, text in files.items():
        (mounted / name).parent.mkdir(parents=True, exist_ok=True)
        (mounted / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(mount.format(root=root, at=str(mounted).replace(" ", r"\040")) + "\n")
    assert usable_cores(str(tmp_path)) == cores


def test_a_system_may_have_no_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(3), raising=False)
    assert usable_cores(str(tmp_path)) == 3
