"""Taking what a Python stream's `read` gives, with a way to stop waiting for it.

Bytes are always asked of the stream itself, since any of its layers may have read ahead, or may decode or unpack.
"""

import _thread
import gc
import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial
from itertools import islice
from time import sleep
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

from stackyard.base.loading import load
from stackyard.wasi import limits

Check = Callable[[], None]
"""Raises when it is time to stop waiting."""

_MOST_LAYERS = 16
_NEVER_WAIT = ("_io", "mmap", "sqlite3")  # the modules of streams that have all their bytes at hand
_ORDINARY_LAYERS = (io.TextIOWrapper, io.BufferedReader, io.BufferedRandom, io.BufferedRWPair)


class Source:
    """As it is, for a stream that never keeps a reader waiting."""

    can_stall = True
    """Whether taking with no `check` is sure to lose nothing."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def take(self, size: int, check: Check | None) -> bytes | None:
        """Up to `size` bytes or characters, and none at the end. With no `check` it gives None in place of waiting."""
        while (data := self._attempt(size, check)) is None and check:
            check()
            sleep(limits.NAP_SECONDS)
        return data.encode(errors="surrogateescape") if isinstance(data, str) else data

    def seems_ready(self) -> bool:
        """If not, only taking something can tell."""
        return True

    def _attempt(self, size: int, check: Check | None) -> Any:
        return self._stream.read(size)


def source_for(stream: Any) -> Source:
    layers = _layers(stream)
    ends = [layer for layer, is_end in layers if is_end]
    if (pipe := next(filter(_is_pipe, ends), None)) is not None:
        is_ordinary = all(is_end or _is_ordinary(layer) for layer, is_end in layers)
        return (_Pipe if is_ordinary else _WrappedPipe)(stream, pipe)
    is_standard = all(type(layer).__module__.partition(".")[0] in sys.stdlib_module_names for layer, _ in layers)
    return (Source if is_standard and all(type(end).__module__ in _NEVER_WAIT for end in ends) else _Opaque)(stream)


def _layers(stream: Any) -> list[tuple[Any, bool]]:
    """The stream and those that it holds, under whatever names. With each, whether it holds no more."""
    streams, layers = [stream], []
    for layer in islice(streams, _MOST_LAYERS):
        held = gc.get_referents(layer)
        held += [value for each in held if type(each) is dict for value in each.values()]
        inner = [each for each in held if isinstance(each, io.IOBase) or hasattr(type(each), "read")]
        streams += [each for each in inner if all(each is not known for known in streams)]
        layers.append((layer, not inner))
    return layers


def _is_pipe(end: Any) -> bool:
    """Or a socket or a terminal: anything whose descriptor says when it has something."""
    if not isinstance(end, io.FileIO | getattr(sys.modules.get("socket"), "SocketIO", io.FileIO)):
        return False
    if hasattr(getattr(end, "_sock", None), "pending"):  # with TLS, what arrives may not be for the reader
        return False
    return not end.closed and end.readable() and not stat.S_ISREG(os.fstat(end.fileno()).st_mode)


def _is_ordinary(layer: Any) -> bool:
    return any(getattr(type(layer), "read", None) is kind.read for kind in _ORDINARY_LAYERS)


def _eager_read(stream: Any) -> Callable[[int], Any]:
    """A method that gives what `read` would, but with less waiting for the rest. An inherited one might not."""
    owner = next((kind for kind in type(stream).__mro__ if "read" in vars(kind)), object)
    is_text = issubclass(owner, io.TextIOWrapper)
    read: Callable[[int], Any] = stream.readline if is_text else stream.read1 if "read1" in vars(owner) else stream.read
    return read


class _WouldWait(BaseException):
    pass


def _refuse_to_wait() -> NoReturn:
    raise _WouldWait


class _WrappedPipe(Source):
    """Layers over a pipe. While they read, the raw stream under them is made to ask its descriptor first.

    Nothing else can tell whether they have read ahead, short of changing flags that other processes may share.
    """

    can_stall = False

    def __init__(self, stream: Any, raw: Any) -> None:
        super().__init__(stream)
        self._raw = raw

    def _attempt(self, size: int, check: Check | None) -> Any:
        with suppress(_WouldWait, BlockingIOError), self._gated(check or _refuse_to_wait, bool(check)):
            return _eager_read(self._stream)(size)
        return None

    def _has_input(self, seconds: float = 0) -> bool:
        select = load("select", "what waits for input")
        poll = select.poll()
        poll.register(self._raw.fileno(), select.POLLIN)
        return bool(poll.poll(seconds * 1000))

    @contextmanager
    def _gated(self, check: Check, is_patient: bool) -> Iterator[None]:
        """Python's layers look these methods up at each read, and so find the instance's own first."""
        attributes, thread = vars(self._raw), _thread.get_ident()

        def gate(method: Callable[..., Any], *arguments: object) -> Any:
            while _thread.get_ident() == thread and not self._has_input(limits.NAP_SECONDS * is_patient):
                check()
            return method(*arguments)

        gates = {name: partial(gate, getattr(self._raw, name)) for name in ("readinto", "read")}
        earlier = {name: attributes[name] for name in gates if name in attributes}
        if isinstance(earlier.get("readinto"), partial):
            raise _WouldWait  # another guest is reading
        attributes.update(gates)
        try:
            yield
        finally:
            for name in gates:
                del attributes[name]
            attributes.update(earlier)


class _Pipe(_WrappedPipe):
    """Only Python's own buffer and decoder, which lose nothing if a read of one character or one piece is cut short."""

    can_stall = True
    _has_ended = False

    def seems_ready(self) -> bool:
        return self._has_input()

    def _attempt(self, size: int, check: Check | None) -> Any:
        if not isinstance(self._stream, io.TextIOWrapper):
            return super()._attempt(size, check)
        if self._has_ended:  # a terminal says so only once
            self._has_ended = False
            return ""
        read, characters = partial(self._stream.read, 1), list[str]()
        with suppress(_WouldWait):
            with self._gated(check or _refuse_to_wait, bool(check)):
                characters.append(read())
            if characters[0]:
                with self._gated(_refuse_to_wait, False):
                    characters.extend(islice(iter(read, ""), size - 1))
                self._has_ended = len(characters) < size
        return "".join(characters) if characters else None


class _Errand:
    """One read, on a thread of its own."""

    def __init__(self, read: Callable[[], Any]) -> None:
        self._data: Any = None
        self._error: BaseException | None = None
        self._done = _thread.allocate_lock()
        self._done.acquire()
        try:
            _thread.start_new_thread(copy_context().run, (self._run, read))
        except RuntimeError:  # there are no threads to be had
            self._run(read)

    def _run(self, read: Callable[[], Any]) -> None:
        try:
            self._data = read()
        except BlockingIOError:
            pass
        except BaseException as error:
            self._error = error
        self._done.release()

    def finishes_within(self, seconds: float) -> bool:
        return self._done.acquire(timeout=seconds)

    def outcome(self) -> Any:
        if self._error:
            raise self._error
        return self._data


_UNFINISHED: WeakKeyDictionary[Any, list[_Errand]] = WeakKeyDictionary()
"""By stream. If a guest stops waiting, what its read comes to is kept for the next guest."""


class _Opaque(Source):
    """Nothing is known of what its `read` waits for, so the guest's thread does not call that itself."""

    def __init__(self, stream: Any) -> None:
        super().__init__(stream)
        self._errands: list[_Errand] = []
        with suppress(TypeError):  # it cannot be hashed, or weakly referred to
            self._errands = _UNFINISHED.setdefault(stream, [])

    def seems_ready(self) -> bool:
        return False

    def _attempt(self, size: int, check: Check | None) -> Any:
        patience = limits.NAP_SECONDS if check or not self._errands else 0
        errand = self._errands.pop(0) if self._errands else _Errand(partial(_eager_read(self._stream), size))
        try:
            while not errand.finishes_within(patience):
                (check or _refuse_to_wait)()
        except BaseException as stop:
            self._errands.insert(0, errand)
            if isinstance(stop, _WouldWait):
                return None
            raise
        return errand.outcome()
