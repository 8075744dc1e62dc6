"""Finds the files of the packages that go into an image."""

import os
import re
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from stackyard.base.errors import Error
from stackyard.base.loading import loading

Package = str | os.PathLike[str]
_NATIVE = (".so", ".pyd", ".dylib", ".dll")
_NAME = re.compile(r"[A-Za-z0-9][\w.-]*(\[[\w,. -]*\])?")
_GUEST = {
    **dict.fromkeys(["python_full_version", "implementation_version"], "3.14.0"),
    **dict.fromkeys(["sys_platform", "platform_system"], "wasi"),
    "python_version": "3.14",
    "platform_machine": "wasm32",
}
"""What a requirement's marker is tested against."""


def files_under(folder: Path) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def files_of(packages: Iterable[Package]) -> dict[str, bytes]:
    """By their paths under site-packages."""
    files: dict[str, bytes] = {}
    seen: set[tuple[str, str]] = set()
    for package in packages:
        if isinstance(package, str) and _NAME.fullmatch(package) and not package.endswith((".whl", ".py")):
            _add_installed(package, "", files, seen)
        else:
            files |= _pure(os.fspath(package), _read_path(Path(package)))
    return files


def _pure(name: str, files: dict[str, bytes]) -> dict[str, bytes]:
    for path in files:
        if path.endswith(_NATIVE):
            raise Error(f"the package {name} has native code ({path}), and the sandbox runs only pure Python")
    return {path: data for path, data in files.items() if not _is_left_out(path)}


def _is_left_out(path: str) -> bool:
    return path.startswith("/") or any(part == "__pycache__" or part.startswith(".") for part in path.split("/"))


def _read_path(path: Path) -> dict[str, bytes]:
    """A folder is a package if it has an __init__.py, and otherwise holds modules and packages."""
    try:
        if path.is_dir():
            prefix = f"{path.resolve().name}/" * (path / "__init__.py").exists()
            return {prefix + name: data for name, data in files_under(path).items()}
        if path.suffix == ".py":
            return {path.name: path.read_bytes()}
        with ZipFile(path) as wheel:
            return {each.filename: wheel.read(each) for each in wheel.infolist() if not each.is_dir()}
    except (OSError, BadZipFile) as error:
        raise Error(f"cannot read the package {path}: {getattr(error, 'strerror', None) or error}") from None


def _add_installed(wanted: str, needed_by: str, files: dict[str, bytes], seen: set[tuple[str, str]]) -> None:
    with loading("what reads a package's requirements (pip install 'stackyard[sandbox]')"):
        from packaging.requirements import Requirement

    requirement = Requirement(wanted)
    shown = requirement.name + f", which {needed_by} needs," * bool(needed_by)
    try:
        distribution = metadata.distribution(requirement.name)
    except metadata.PackageNotFoundError:
        raise Error(f"the package {shown} is not installed; for a folder, pass a pathlib.Path") from None
    for extra in ("", *sorted(requirement.extras)):
        if (distribution.name, extra) in seen:
            continue
        seen.add((distribution.name, extra))
        if not extra:
            files |= _pure(shown, installed_files(distribution))
        for needed in distribution.requires or ():
            if not (marker := Requirement(needed).marker) or marker.evaluate(_GUEST | {"extra": extra}):
                _add_installed(needed, distribution.name, files, seen)


def installed_files(distribution: metadata.Distribution) -> dict[str, bytes]:
    paths = [each for each in distribution.files or () if not _is_left_out(each.as_posix())]
    modules = [each for each in paths if each.suffix == ".py" and not each.name.startswith("__editable__")]
    if not paths or (not modules and any(each.suffix == ".pth" for each in paths)):
        raise Error(f"the package {distribution.name} is editable or does not list its files; pass its folder")
    try:
        return {each.as_posix(): each.read_binary() for each in paths}
    except OSError as error:
        raise Error(f"cannot read the package {distribution.name}: {error}") from None
