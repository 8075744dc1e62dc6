"""The virtual machine, as Python sees it."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

from stackyard._runtime import Engine, Function, with_standard_floats
from stackyard.base.errors import Cancelled
from stackyard.base.limits import Limits, checked
from stackyard.base.waits import DEFERRED
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import SCRIPT_NAME
from stackyard.embedding.importers import ListedModules
from stackyard.embedding.program import Program, compile_watched
from stackyard.embedding.scheduler import Scheduler
from stackyard.embedding.services import ERRORS, NO_MODULES, Services, Writable, checked_convert
from stackyard.embedding.task import Task
from stackyard.jit import Tiering
from stackyard.jit.channel import CacheChoice, JitMode

if TYPE_CHECKING:
    from stackyard.embedding.wasm.instance import Instance
    from stackyard.embedding.wasm.module import Module
    from stackyard.wasi import Wasi

_DEFAULT_LIMITS = Limits()


class VM:
    """A heap and a set of globals, in which guests run under limits. A guest reaches only what it has been granted.

    `vm["name"]` reads and writes globals; values cross by copy. Threads that share a VM take turns, and separate VMs
    run in parallel. After any error the VM is still usable.

    Args:
        limits: By default, `Limits()`.
        jit: "auto" compiles warm code at once and optimises hot code in the background. "baseline" does only the
            first, and never loads LLVM. "off" only interprets, and "always" optimises each function beforehand.
        stdout: The text stream that `print` writes to. None means whatever `sys.stdout` is at the time.
        modules: What `import` can find: source text or a Program, by name.
        convert: Given an object that cannot cross to a script, returns one that can, as `default` does for `json`.
        cache: Keep optimised WebAssembly on disk, in that folder or, given True, in the one that `mlr` uses.
    """

    def __init__(
        self,
        limits: Limits | None = None,
        jit: JitMode = "auto",
        stdout: Writable | None = None,
        modules: Mapping[str, str | Program] | None = None,
        convert: Callable[[Any], object] | None = None,
        *,
        cache: CacheChoice = False,
    ) -> None:
        limits = checked(limits) or _DEFAULT_LIMITS
        if stdout is not None and not hasattr(stdout, "write"):
            raise TypeError(f"stdout must be a text stream, not {type(stdout).__name__}")
        convert = checked_convert(convert)
        tiering = Tiering(jit, cache)
        self._services = Services(
            limits, stdout, ListedModules(modules, limits) if modules else NO_MODULES, tiering, convert
        )
        self._engine = Engine(self._services, ERRORS, limits._for_engine)
        tiering.attach(self._engine)
        # Linking a program once keeps its caches warm from one run to the next.
        self._linked: WeakKeyDictionary[Program, Function] = WeakKeyDictionary()
        self._on_cancel: set[Callable[[], None]] = set()
        self._cancellations = 0

    def run(self, script: str | Program) -> Any:
        """Run a script and return its value: that of its last statement, if that is an expression.

        Raises:
            CompileError, ScriptError, LimitError, Cancelled, ConversionError
        """
        return self._link(script)()

    def start(self, what: str | Program | Callable[..., Any], *arguments: object) -> Task:
        """Make a task of a script, or of a guest's function and its arguments. Nothing runs until it is resumed."""
        if arguments and not callable(what):
            raise TypeError("a script takes no arguments; set globals, or start one of its functions")
        run = self._engine.start(what if callable(what) else self._link(what), arguments)
        return Task(Scheduler(self._engine, run, self._services.limits.timeout), self._on_cancel)

    async def run_async(self, what: str | Program | Callable[..., Any], *arguments: object) -> Any:
        """Run a script or a guest's function, and let the event loop run meanwhile.

        Host functions may be coroutines, and the timeout runs by the wall clock. Cancelling the asyncio task stops the
        guest.
        """
        task = self.start(what, *arguments)
        task._scheduler.can_defer = False
        try:
            await task.resume_async()
            return task.result
        finally:
            task._scheduler.finish(None, None)  # a traceback may keep the task

    def instantiate(
        self,
        module: "Module",
        imports: Mapping[str, Mapping[str, object]] | None = None,
        wasi: "Wasi | None" = None,
    ) -> "Instance":
        """Make an instance of a WebAssembly module, and run its start function.

        Args:
            imports: By module name and then by name: Python functions, numbers for immutable globals, and the exports
                of other instances in this VM.
            wasi: What the module may reach through WASI. By default it cannot import WASI at all.

        Raises:
            wasm.LinkError: An import is missing or has the wrong type.
            Trap, LimitError, Cancelled
        """
        from stackyard.embedding.wasm.instantiation import instantiate

        return with_standard_floats(instantiate, self, module, imports or {}, wasi)

    def cancel(self) -> None:
        """Make every run that has begun, paused tasks included, raise Cancelled. Any thread may call this."""
        self._cancellations += 1
        self._engine.cancel()
        for wake in list(self._on_cancel):
            wake()

    def close(self) -> None:
        """Cancel what is running and free the VM's memory. Using it or its functions afterwards raises Error."""
        self._engine.close()
        self.cancel()

    @property
    def fuel_used(self) -> int:
        """By the last call from the host, whether or not it succeeded."""
        return self._engine.fuel_used

    @property
    def limits(self) -> Limits:
        return self._services.limits

    def __getitem__(self, name: str) -> Any:
        return self._engine.get_global(name)

    def __setitem__(self, name: str, value: object) -> None:
        self._engine.set_global(name, value.named(name) if value is DEFERRED else value)

    def __delitem__(self, name: str) -> None:
        if name not in self:
            raise KeyError(name)
        self._engine.set_global(name)

    def __iter__(self) -> Iterator[str]:
        """The names of the globals, which is also what `in` looks through."""
        return iter(self._engine.global_names())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _link(self, script: str | Program) -> Function:
        if not isinstance(script, Program):
            return self._engine.link(self._compile(script)._images)
        return self._linked.get(script) or self._linked.setdefault(script, self._engine.link(script._images))

    def _compile(self, source: str) -> Program:
        cancellations = self._cancellations

        def check_cancelled() -> None:
            if self._cancellations != cancellations:
                raise Cancelled("the run was cancelled")

        program = compile_watched(
            source, SCRIPT_NAME, "minilang", "once", Watch(self._services.limits, check_cancelled)
        )
        check_cancelled()
        return program
