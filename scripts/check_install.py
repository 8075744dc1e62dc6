"""Installs the last commit as users would, from its sdist and from a git URL, and tries each installation.

The arguments are the Pythons to use, by name or path. Without any, it uses those of USUAL_PYTHONS that work here.
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USUAL_PYTHONS = [f"python3.{minor}" for minor in range(11, 16)]
SLIM = ["librt", "mypy_extensions", "google-re2", "tzdata"]
LARGEST_SLIM_MEGABYTES = 30
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
ENVIRONMENT["STACKYARD_CFLAGS"] = "-Werror"


def run(*command: object) -> str:
    words = list(map(str, command))
    result = subprocess.run(words, env=ENVIRONMENT, capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"failed: {' '.join(words)}\n{result.stdout}{result.stderr}")
    return result.stdout


def works(python: str) -> bool:
    """A version manager may have a launcher of that name with nothing behind it."""
    return bool(shutil.which(python)) and not subprocess.run([python, "--version"], capture_output=True).returncode


def make_environment(python: str, folder: Path) -> Path:
    run(python, "-m", "venv", "--clear", folder)
    return folder / "bin" / "python"


def compare(what: str, found: set[str], expected: set[str]) -> None:
    if found != expected:
        sys.exit(f"{what} lacks {sorted(expected - found)}, and should not have {sorted(found - expected)}")


def build_sdist(python: str, clone: Path, scratch: Path) -> Path:
    builder = make_environment(python, scratch / "environment")
    run(builder, "-m", "pip", "install", "build")
    run(builder, "-m", "build", "--sdist", "--outdir", scratch, clone)
    [sdist] = scratch.glob("*.tar.gz")
    return sdist


def check_sdist(sdist: Path, tracked: list[str]) -> None:
    with tarfile.open(sdist) as archive:
        names = {member.name.partition("/")[2] for member in archive if member.isfile()}
    found = {name for name in names if ".egg-info/" not in name} - {"PKG-INFO", "setup.cfg"}
    compare("the sdist", found, {name for name in tracked if not name.startswith((".ci/", ".git"))})


def check_wheel(wheel: Path, tracked: list[str], scratch: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
        extensions = {name: archive.extract(name, scratch) for name in names if name.endswith(".so")}
    sources = {name.removeprefix("src/") for name in tracked if name.startswith("src/")}
    compare("the wheel", names - set(extensions), {name for name in sources if not name.endswith((".c", ".h"))})
    if sys.platform == "linux":
        for name, library in extensions.items():
            check_extension(name, library)


def check_extension(name: str, library: str) -> None:
    listing = run("nm", "--dynamic", "--defined-only", "--format=posix", library)
    exports = {line.split()[0] for line in listing.splitlines()} - {"PyInit___init__"}  # mypyc adds it for Windows
    compare(name, exports, {f"PyInit_{Path(name).name.partition('.')[0]}"})
    if not re.search(r"GNU_STACK .* RW ", run("readelf", "--segments", "--wide", library)):
        sys.exit(f"{name} asks for an executable stack")


def try_features(python: Path, source: object) -> str:
    run(python, "-m", "pip", "install", "--no-compile", source)
    return run(python, ROOT / "scripts" / "check_features.py").strip()


def megabytes_in(folder: Path) -> float:
    return sum(path.lstat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def try_slim(python: Path, wheel: Path) -> str:
    before = megabytes_in(folder := python.parents[1])
    run(python, "-m", "pip", "install", "--no-deps", wheel, *SLIM)
    if (size := megabytes_in(folder) - before) > LARGEST_SLIM_MEGABYTES:
        sys.exit(f"the slim installation takes {size:.1f} MB")
    return f"{size:.1f} MB; {run(python, ROOT / 'scripts' / 'check_features.py', '--slim').strip()}"


def check_python(python: str, sdist: Path, url: str, tracked: list[str]) -> None:
    version = run(python, "--version").strip()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        fresh = make_environment(python, scratch / "from-wheel")
        run(fresh, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", scratch, sdist)
        [wheel] = scratch.glob("*.whl")
        check_wheel(wheel, tracked, scratch)
        print(f"{version}, a wheel from the sdist: {try_features(fresh, wheel)}", flush=True)
        print(f"{version}, slim: {try_slim(make_environment(python, scratch / 'slim'), wheel)}", flush=True)
        fresh = make_environment(python, scratch / "from-git")
        print(f"{version}, a git URL: {try_features(fresh, url)}", flush=True)


def main() -> None:
    pythons = sys.argv[1:] or [python for python in USUAL_PYTHONS if works(python)] or [sys.executable]
    if broken := [python for python in pythons if not works(python)]:
        sys.exit(f"cannot run {', '.join(broken)}")
    with tempfile.TemporaryDirectory() as name:
        clone = Path(name, "clone")
        run("git", "clone", ROOT, clone)
        tracked = run("git", "-C", clone, "ls-files", "-z").split("\0")[:-1]
        sdist = build_sdist(pythons[0], clone, Path(name))
        check_sdist(sdist, tracked)
        for python in pythons:
            check_python(python, sdist, f"git+{clone.as_uri()}", tracked)


if __name__ == "__main__":
    main()
