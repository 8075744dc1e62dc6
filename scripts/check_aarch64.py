"""Cross-builds Stackyard for aarch64 Linux, and runs tests under qemu-user. The arguments go to pytest.

It needs Debian 12 with gcc-aarch64-linux-gnu and qemu-user, and the `dev` extra. It does not need root, and keeps all
that it fetches in build/aarch64.
"""

import os
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SCRATCH = ROOT / "build" / "aarch64"
SYSTEM, PACKAGES, PYTHON = SCRATCH / "system", SCRATCH / "packages", SCRATCH / "python"
VERSION = "3.11"
COMPILER = "aarch64-linux-gnu-gcc"
USUAL_TESTS = ["tests/test_scripts.py::test_script", "tests/instructions/test_specification.py::test_our_scripts"]


def run(*command: object, **variables: str) -> None:
    if status := subprocess.run(list(map(str, command)), cwd=ROOT, env=os.environ | variables).returncode:
        sys.exit(status)


def fetch_python() -> None:
    """apt is given a state of its own, so the host's packages and architectures stay as they are."""
    state = SCRATCH / "apt"
    for folder in ("lists", "archives"):
        (state / folder / "partial").mkdir(parents=True, exist_ok=True)
    settings = ["APT::Architecture=arm64", "APT::Architectures=arm64", f"Dir::State::status={os.devnull}"]
    settings += [f"Dir::State::lists={state / 'lists'}", f"Dir::Cache={state}", "Debug::NoLocking=1"]
    apt = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    run(*apt, "update")
    wanted = [f"python{VERSION}", f"libpython{VERSION}-dev", "libstdc++6"]
    run(*apt, "install", "--download-only", "--no-install-recommends", *wanted)
    for package in state.glob("archives/*.deb"):
        run("dpkg", "--extract", package, SYSTEM)


def fetch_packages() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    platforms = [f"--platform=manylinux{glibc}_aarch64" for glibc in ("2014", "_2_28")]
    options = ["--quiet", "--only-binary=:all:", f"--python-version={VERSION}", f"--target={PACKAGES}", *platforms]
    run(sys.executable, "-m", "pip", "install", *options, *project["dependencies"], "pytest", "pexpect")


def write_launcher() -> None:
    """It passes for the interpreter of a virtual environment, so that tests can start `sys.executable`."""
    programs = SYSTEM / "usr" / "bin"
    (SCRATCH / "pyvenv.cfg").write_text(f"home = {programs}\n")
    command = ["qemu-aarch64", "-L", SYSTEM, "-0", PYTHON, programs / f"python{VERSION}"]
    PYTHON.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, command))} "$@"\n')
    PYTHON.chmod(0o755)


def cross_build() -> None:
    headers = SYSTEM / "usr" / "include"
    run(
        *(sys.executable, "setup.py", "--quiet", "build", f"--build-base={SCRATCH}", f"--build-lib={PACKAGES}"),
        CC=COMPILER,
        LDSHARED=f"{COMPILER} -shared",
        CFLAGS=shlex.join([f"-I{headers}/python{VERSION}", f"-idirafter{headers}"]),
        SETUPTOOLS_EXT_SUFFIX=".so",
        STACKYARD_CFLAGS="-Werror",
        STACKYARD_TARGET="aarch64-unknown-linux-gnu",
    )


def main() -> None:
    if not PYTHON.exists():
        fetch_python()
        fetch_packages()
        write_launcher()
    cross_build()
    # Compiling Python's own library at each start is slow under emulation, so let it keep the bytecode.
    run(
        PYTHON, "-m", "pytest", "-q", *sys.argv[1:] or USUAL_TESTS, PYTHONPATH=str(PACKAGES), PYTHONDONTWRITEBYTECODE=""
    )


if __name__ == "__main__":
    main()
