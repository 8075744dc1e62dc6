"""The folder in which images are kept. Saved sessions need them, so none is ever removed."""

import fcntl
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stackyard.base.errors import Error, SnapshotError
from stackyard.sandbox.image import Image, digest_in, open_image


def _folder() -> Path:
    data = os.environ.get("XDG_DATA_HOME", "")
    return Path(data if os.path.isabs(data) else os.path.expanduser("~/.local/share"), "stackyard")


def _path_of(digest: bytes) -> Path:
    return _folder() / f"{digest.hex()}.image"


def find_image(digest: bytes) -> Image:
    try:
        image = open_image(path := _path_of(digest))
    except OSError as error:
        raise SnapshotError(
            f"the session needs the image {digest.hex()}, and {_path_of(digest)} cannot be read ({error.strerror}); "
            "copy it from where the session was saved, or pass it as Sandbox(image=...)"
        ) from None
    if image.digest != digest:
        raise SnapshotError(f"{path} is not the image that its name says")
    return image


def _made_from(recipe: Path) -> Image | None:
    """None if there is none, or it has been lost or damaged."""
    with suppress(OSError, ValueError, SnapshotError):
        return find_image(bytes.fromhex(recipe.read_text("ascii")))
    return None


def write_whole(path: Path, data: bytes, unfinished: Path) -> None:
    """Nobody sees a part of it, even if the machine stops."""
    with unfinished.open("wb") as file:
        os.chmod(unfinished, unfinished.stat().st_mode & ~0o022)  # or its machine code would not be trusted
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)


def image_for(recipe_hash: str, build: Callable[[], bytes]) -> Image:
    """Processes and threads take turns, so it is built once. The system frees the lock of one that is killed."""
    recipe = _folder() / "recipes" / recipe_hash
    if image := _made_from(recipe):
        return image
    try:
        recipe.parent.mkdir(parents=True, exist_ok=True)
        with recipe.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if image := _made_from(recipe):
                return image
            digest, unfinished = digest_in(data := build()), recipe.with_suffix(".unfinished")
            write_whole(_path_of(digest), data, unfinished)
            write_whole(recipe, digest.hex().encode(), unfinished)
    except OSError as error:
        if error.errno is None:  # a signal handler's
            raise
        advice = "set XDG_DATA_HOME to a folder that can be written, or pass Sandbox(image=...)"
        raise Error(f"cannot build the sandbox's image in {_folder()}: {error.strerror}; {advice}") from None
    return find_image(digest)
