"""What the C runtime asks of Python, because it is better done here: messages, exceptions, modules and output."""

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from operator import call
from reprlib import repr as short_repr
from typing import TYPE_CHECKING, Any, NoReturn, Protocol
from weakref import WeakValueDictionary

from stackyard._runtime import Engine
from stackyard.base.errors import (
    Cancelled,
    ConversionError,
    Error,
    Halt,
    LimitError,
    ScriptError,
    Trap,
    Unavailable,
    exit_status,
)
from stackyard.base.limits import Limits, limit_message
from stackyard.base.loading import loading
from stackyard.base.waits import Call, only_for_tasks
from stackyard.base.wording import MOST_NAMES, did_you_mean
from stackyard.bytecode.call_stacks import frames_of
from stackyard.bytecode.image import Image
from stackyard.frontends.minilang import prelude
from stackyard.jit import Tiering, warn_of_checks
from stackyard.store.importers import Importer, ListedModules, MissingModule

if TYPE_CHECKING:
    from stackyard.binding.callbacks import WasmCallbacks
    from stackyard.conversion.readers import Readers
    from stackyard.conversion.records import Records
    from stackyard.runtime.library.catalogue import Catalogue

ERRORS = Error, LimitError, Cancelled
NO_MODULES = ListedModules({}, Limits())
_LONGEST_PATH_SHOWN = 20


class ForHost(Exception):
    """An import raises this to end the call with the error that is its argument, and not with a trap."""


class Writable(Protocol):
    def write(self, text: str, /) -> object: ...


class Services:
    """It never refers to its VM, so dropping the VM frees both at once."""

    def __init__(
        self,
        limits: Limits,
        stdout: Writable | None,
        importer: Importer,
        tiering: Tiering,
        convert: Callable[[Any], object] | None,
    ) -> None:
        self.limits, self.stdout, self.importer, self.tiering = limits, stdout, importer, tiering
        self.convert = convert
        self.initialize: Callable[[Any], object] = call
        """Calls what a WebAssembly module runs as it is instantiated. The tools that step replace it."""

    def warn_of_checks(self, reason: str) -> None:
        warn_of_checks(reason)

    def tell_jit(self, event: str, engine: Engine, address: int) -> int:
        return self.tiering.notice(event, engine, address)

    def write(self, text: str) -> None:
        stream = sys.stdout if self.stdout is None else self.stdout
        if stream is not None:
            stream.write(text)

    # ---- Greenlets

    def let_others_run(self, awaited: Callable[[], Any] | None, seconds: float) -> bool:
        with loading("what waits for a greenlet"):
            from stackyard.store.greenlets import let_others_run

        return let_others_run(awaited, seconds)

    # ---- Errors

    def exception(
        self, kind: str, message: str, stack: Sequence[tuple[Image, int]], cause: BaseException | None
    ) -> Error:
        frames = frames_of(stack)
        if kind == "cancelled":
            return Cancelled("the run was cancelled", frames)
        if kind == "refused memory":
            return LimitError(_refusal_of_memory(), frames, "memory")
        if kind not in ("error", "trap"):
            return LimitError(limit_message(self.limits, kind), frames, kind)
        error = (Trap if kind == "trap" else ScriptError)(message, frames)
        error.__cause__ = cause
        return error

    def with_frames(self, error: Halt, stack: Sequence[tuple[Image, int]]) -> Halt:
        """A limit that a host function ran into gets its frames here, once the guest that called it has stopped."""
        error.frames = error.frames or tuple(frames_of(stack))
        return error

    def describe_exception(self, error: Exception) -> str:
        """The message that the guest gets for a host function's exception. Some are only for the host to see."""
        if isinstance(error, ForHost):
            raise error.args[0]
        if exit_status(error) is not None or isinstance(error, Unavailable):
            raise error
        try:
            text = error.message if isinstance(error, ScriptError) else f"{type(error).__name__}: {error}"
        except Exception:
            text = type(error).__name__
        return _without_surrogates(text.removesuffix(": "))

    def is_clean_exit(self, error: BaseException) -> bool:
        return exit_status(error) == 0

    def explain_missing_global(self, name: str, advice: str, declared: list[str], image: Image, offset: int) -> str:
        try:
            with loading("hints"):
                from stackyard.checking.advice import on_missing_global, on_named_argument
                from stackyard.runtime.builtins import builtin_names
        except Unavailable:
            return f"cannot assign to '{name}'{advice}" if advice else f"'{name}' is not defined"
        chunk = image.chunk
        known = [local.name for local in chunk.locals[:MOST_NAMES] if local.start <= offset < local.end]
        known += [*chunk.upvalues[:MOST_NAMES], *builtin_names("lox" if chunk.is_lox else "minilang"), *declared]
        if name in known:
            return f"cannot assign to the built-in '{name}'{advice}" if advice else f"'{name}' is not defined"
        text, at = chunk.source.text or "", chunk.origin(offset)
        if advice or chunk.is_lox:
            hint = (advice and on_named_argument(text, at)) or did_you_mean(name, known, declared)
        else:
            hint = on_missing_global(name, known, text, at)
        return f"'{name}' is not defined{hint or advice}"

    def advise(self, message: str, owner_type: str | None, key: str, keys: list[str]) -> str:
        """On an error that nothing has caught: an owner lacks the key, or with none, the key cannot be one."""
        try:
            with loading("hints"):
                from stackyard.checking.advice import on_function_as_key, on_missing_member
        except Unavailable:
            return message
        return message + (on_missing_member(owner_type, key, keys) if owner_type else on_function_as_key(key))

    def refuse_conversion(self, origin: str, keys_inside_out: list[object], type_: str, problem: str) -> NoReturn:
        keys, half = keys_inside_out[::-1], _LONGEST_PATH_SHOWN // 2
        steps = [f"[{short_repr(key)}]" for key in (keys if len(keys) <= 2 * half else keys[:half] + keys[-half:])]
        if len(steps) < len(keys):
            steps.insert(half, f"...({len(keys) - len(steps)} more)...")
        where = f"{origin} at {''.join(steps)}" if steps else origin
        raise ConversionError(f"cannot convert {where}, of type {type_}: {problem}")

    def refuse_awaitable(self, awaitable: Any) -> NoReturn:
        if isinstance(awaitable, Call):
            raise only_for_tasks(awaitable.name)
        if hasattr(awaitable, "cr_frame"):
            awaitable.close()  # or Python would warn that it was never awaited
        raise ConversionError(
            f"cannot convert the result of a host function, of type {type(awaitable).__name__}: "
            "only a guest that run_async or resume_async is running can await it"
        )

    # ---- Values and code

    @cached_property
    def readers(self) -> "Readers":
        with loading("what converts Python's objects"):
            from stackyard.conversion.readers import Readers

        return Readers(self.convert)

    @cached_property
    def records(self) -> "Records":
        with loading("what converts Python's objects"):
            from stackyard.conversion.records import Records

        return Records(self.readers, self.convert is not None)

    @cached_property
    def instances(self) -> WeakValueDictionary[int, Any]:
        """Those that the host still has, by their handles' values."""
        return WeakValueDictionary()

    @cached_property
    def components(self) -> WeakValueDictionary[int, Any]:
        """The boundary of each instance of a component, under the same key."""
        return WeakValueDictionary()

    @cached_property
    def wasm(self) -> "WasmCallbacks":
        with loading("WebAssembly"):
            from stackyard.store.wasm import callbacks

        return callbacks

    @cached_property
    def library(self) -> "Catalogue":
        with loading("the library"):
            from stackyard.runtime.library.catalogue import Catalogue

        return Catalogue(self.limits.memory)

    def find_module(self, path: str, importer: Image) -> tuple[bool, str]:
        """The module's key, or else why there is none."""
        try:
            return True, self.importer.find(path, importer.chunk.source.name)
        except MissingModule as error:
            return False, _without_surrogates(str(error))

    def load_module(self, key: str) -> tuple[Image, ...]:
        return self.importer.load(key)._images

    def prelude_function(self, name: str) -> tuple[Image, ...]:
        return prelude.images(name)


def checked_convert(convert: Callable[[Any], object] | None) -> Callable[[Any], object] | None:
    if convert is not None and not callable(convert):
        raise TypeError(f"convert must be a function, not {type(convert).__name__}")
    return convert


def _refusal_of_memory() -> str:
    problem = "out of memory: the operating system would give no more"
    with suppress(Unavailable), loading("the process's limits"):
        import resource

        for kind, name in ((resource.RLIMIT_AS, "address space"), (resource.RLIMIT_DATA, "data")):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                return f"{problem} (the process is limited to {limit:,} bytes of {name})"
    return problem


def _without_surrogates(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
