"""What the host grants."""

import os
import sys
from collections.abc import Callable, Iterable, Mapping
from errno import ENOENT, ENOTDIR
from stat import S_ISDIR
from typing import IO, TYPE_CHECKING, Any, NamedTuple, Self

from stackyard.base.waits import Deferred, Stall
from stackyard.wasi import limits
from stackyard.wasi.calls import bind
from stackyard.wasi.descriptors import Directory
from stackyard.wasi.nodes import HostNode, Node
from stackyard.wasi.process import Process
from stackyard.wasi.streams import DeferredInput, Input, Output, default_stderr, default_stdout

if TYPE_CHECKING:
    from stackyard.wasi.folder import Folder

_Path = str | os.PathLike[str]
_MOST_FOLDERS = limits.OPEN_DESCRIPTORS - 3  # after the standard streams


class _Folder(NamedTuple):
    guest_path: bytes
    source: "str | Folder"
    read_only: bool


class Wasi:
    """What a module or a component may reach through WASI. It cannot be changed, and serves any number of instances.

    Args:
        args: The command line, starting with the program's name.
        env: The environment variables. The host's own are not passed on.
        dirs: The folders that are granted, by the path at which the guest finds each: the host's, or a `Folder`.
        stdin: Bytes or text, which each instance reads from the start; a stream; or DEFERRED, for a task to
            wait until the host answers with some.
        stdout: A binary or text stream. None means where the VM prints.
        stderr: A binary or text stream. None means whatever `sys.stderr` is at the time.
        read_only: The guest paths in `dirs` under which nothing may be changed, or True for all of them.

    Raises:
        OSError: One of `dirs` is missing, or is not a folder.
    """

    __slots__ = ("_arguments", "_environment", "_folders", "_is_command", "_stderr", "_stdin", "_stdout")

    def __init__(
        self,
        args: Iterable[_Path] = (),
        env: Mapping[str, str] | None = None,
        dirs: Mapping[str, "_Path | Folder"] | None = None,
        stdin: bytes | str | IO[Any] | Deferred = b"",
        stdout: IO[Any] | None = None,
        stderr: IO[Any] | None = None,
        *,
        read_only: bool | Iterable[str] = False,
    ) -> None:
        self._arguments = tuple(_encode("an argument", each) + b"\0" for each in _several("args", args))
        self._environment = tuple(_variable(name, value) for name, value in _mapping("env", env).items())
        self._folders = _folders(_mapping("dirs", dirs), read_only)
        self._stdin = _input(stdin)
        self._stdout = _output("stdout", stdout)
        self._stderr = _output("stderr", stderr)
        self._is_command = False

    @classmethod
    def _for_command(
        cls, args: Iterable[str], env: Mapping[str, str], dirs: Mapping[str, _Path], read_only: Iterable[str]
    ) -> Self:
        """With the real standard streams. Writing to a closed pipe ends the program, as SIGPIPE would."""
        if sys.stdout:
            sys.stdout.flush()  # what the command has printed comes first
        wasi = cls(args, env, dirs, _raw(sys.stdin) or b"", _raw(sys.stdout), _raw(sys.stderr), read_only=read_only)
        wasi._is_command = True
        return wasi

    def _bind(self) -> dict[str, tuple[Callable[..., int | Stall], str]]:
        """The functions for one new instance, each with its type."""
        return bind(self._start())

    def _start(self) -> Process:
        process = Process(self, self._arguments, self._environment)
        process.descriptors.update(
            enumerate([self._input(), self._output(is_error=False), self._output(is_error=True)])
        )
        for number, folder in enumerate(self._folders, 3):
            process.descriptors[number] = self._open_folder(folder.guest_path)
        return process

    def _replace_folder(self, guest_path: bytes, folder: "Folder", read_only: bool) -> None:
        """Only in a copy that the host has not seen."""
        others = (each for each in self._folders if each.guest_path != guest_path)
        self._folders = (*others, _Folder(guest_path, folder, read_only))

    def _input(self) -> Input:
        return DeferredInput() if isinstance(self._stdin, Deferred) else Input(self._stdin)

    def _output(self, *, is_error: bool) -> Output:
        return Output(self._stderr, default_stderr) if is_error else Output(self._stdout, default_stdout)

    def _open_folder(self, guest_path: bytes) -> Directory:
        for granted, source, read_only in self._folders:
            if granted == guest_path:
                return Directory(_open_root(source), read_only, guest_path)
        raise OSError(ENOENT, "its folder is not among the dirs that are granted")


def _open_root(source: "str | Folder") -> Node:
    return HostNode(os.open(source, os.O_RDONLY | os.O_DIRECTORY)) if isinstance(source, str) else source._open_root()


def _raw(stream: Any) -> Any:
    """Without Python's buffer, which would take input meant for the next command, and keep output that has failed."""
    binary = getattr(stream, "buffer", stream)
    return getattr(binary, "raw", binary)


def _several(parameter: str, values: Iterable[Any]) -> Iterable[Any]:
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"{parameter} must be a list of strings, not {type(values).__name__}")
    return values


def _mapping(parameter: str, value: Mapping[str, Any] | None) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{parameter} must be a mapping, not {type(value).__name__}")
    return value or {}


def _encode(what: str, value: _Path) -> bytes:
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise TypeError(f"{what} must be a string, not {type(text).__name__}")
    if "\0" in text:
        raise ValueError(f"{what} cannot hold a NUL character: {text!r}")
    return text.encode(errors="surrogateescape")


def _variable(name: str, value: str) -> bytes:
    encoded = _encode("the name of an environment variable", name)
    if not encoded or b"=" in encoded:
        raise ValueError(f"{name!r} cannot be the name of an environment variable")
    return b"%b=%b\0" % (encoded, _encode(f"the environment variable {name}", value))


def _folders(dirs: Mapping[str, "_Path | Folder"], read_only: bool | Iterable[str]) -> tuple[_Folder, ...]:
    if len(dirs) > _MOST_FOLDERS:
        raise ValueError(f"too many dirs: {len(dirs):,} is over the limit of {_MOST_FOLDERS}")
    if isinstance(read_only, bool):
        read_only = dirs if read_only else ()
    protected = list(_several("read_only", read_only))
    for guest in protected:
        if guest not in dirs:
            raise ValueError(f"read_only names {guest!r}, which is not a guest path in dirs")
    return tuple(
        _Folder(_encode("a guest path", guest), _existing_folder(host), guest in protected)
        for guest, host in dirs.items()
    )


def _existing_folder(path: Any) -> Any:
    """Absolute, so that a later change of working directory does not change what was granted."""
    if hasattr(path, "_open_root"):  # a Folder, which a host of real ones need not import
        return path
    if not S_ISDIR(os.stat(os.fspath(path)).st_mode):
        raise OSError(ENOTDIR, os.strerror(ENOTDIR), os.fspath(path))
    return os.path.realpath(path)


def _input(stdin: bytes | str | IO[Any] | Deferred) -> bytes | IO[Any] | Deferred:
    if isinstance(stdin, str):
        return stdin.encode(errors="surrogateescape")
    if isinstance(stdin, bytes | bytearray | memoryview):
        return bytes(stdin)
    if not isinstance(stdin, Deferred) and not hasattr(stdin, "read"):
        raise TypeError(f"stdin must be bytes, text or a stream, not {type(stdin).__name__}")
    return stdin


def _output(parameter: str, stream: IO[Any] | None) -> IO[Any] | None:
    if stream is not None and not hasattr(stream, "write"):
        raise TypeError(f"{parameter} must be a stream or None, not {type(stream).__name__}")
    return stream
