"""The virtual machine, as Python sees it."""

from collections.abc import Callable, Iterator, Mapping
from types import MethodType
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

from stackyard._runtime import Function, snapshots, with_standard_floats
from stackyard.base.errors import Cancelled
from stackyard.base.limits import Limits, checked
from stackyard.base.loading import load, loading
from stackyard.base.waits import DEFERRED
from stackyard.bytecode.chunk import SCRIPT_NAME
from stackyard.bytecode.image import Image
from stackyard.frontends.minilang.passes import load_to_run_once
from stackyard.jit import Tiering
from stackyard.jit.channel import CacheChoice, JitMode
from stackyard.store import Store
from stackyard.store.importers import ListedModules
from stackyard.store.program import Program, source_of
from stackyard.store.services import NO_MODULES, Services, Writable, checked_convert
from stackyard.tasks.scheduler import Scheduler
from stackyard.tasks.task import Task

if TYPE_CHECKING:
    from stackyard.embedding.component import Component
    from stackyard.embedding.module import Module
    from stackyard.snapshots.contents import Contents
    from stackyard.store.wasm.instance import Instance
    from stackyard.wasi import Wasi

_DEFAULT_LIMITS = Limits()


class VM(Store):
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
        cache: Keep compiled WebAssembly on disk, in that folder or, given True, in the one that `mlr` uses.
        guard_pages: Let WebAssembly run without bounds checks, which installs a handler for SIGSEGV in the process.
        schema: As for `check`. A global that it declares is read by the attributes that it declares, of any object.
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
        guard_pages: bool = False,
        schema: object = None,
    ) -> None:
        limits = checked(limits) or _DEFAULT_LIMITS
        if stdout is not None and not hasattr(stdout, "write"):
            raise TypeError(f"stdout must be a text stream, not {type(stdout).__name__}")
        convert = checked_convert(convert)
        importer = ListedModules(modules, limits) if modules else NO_MODULES
        Store.__init__(self, Services(limits, stdout, importer, Tiering(jit, cache), convert))
        if guard_pages:
            self._services.tiering.use_guard_pages(self._engine)
        # Linking a program once keeps its caches warm from one run to the next.
        self._linked: WeakKeyDictionary[Program, Function] = WeakKeyDictionary()
        self._cancellations = 0
        self._declared = (
            {} if schema is None else load("stackyard.schemas", "schemas").read_schema(schema).record.fields
        )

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
        if isinstance(what, MethodType) and isinstance(what.__func__, Function):  # that of a component's resource
            return self.start(what.__func__, what.__self__, *arguments)
        run = self._engine.start(what if callable(what) else self._link(what), arguments)
        self._tasks_started = number = self._tasks_started + 1
        scheduler = Scheduler(self._engine, run, self._services.limits, number)
        scheduler.strands.add(run)
        return self._task(scheduler)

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
        module: "Module | Component",
        imports: Mapping[str, Any] | None = None,
        wasi: "Wasi | None" = None,
    ) -> "Instance":
        """Make an instance of a WebAssembly module or component, and run its start function.

        Args:
            imports: By module name and then by name: Python functions, numbers for immutable globals, and the exports
                of other instances in this VM. For a component, by name: functions, classes, and mappings of those.
            wasi: What the module may reach through WASI. By default it cannot import WASI at all.

        Raises:
            wasm.LinkError: An import is missing or has the wrong type.
            Trap, LimitError, Cancelled
        """
        with loading("WebAssembly"):
            from stackyard.embedding.module import instantiate

        if wasi and not hasattr(wasi, "_start"):
            raise TypeError(f"wasi must be a wasm.Wasi, not {type(wasi).__name__}")
        # A component has its own way, so that a host of modules need not import it.
        make: Callable[..., Instance] = getattr(type(module), "_instantiate", instantiate)
        return with_standard_floats(make, self, module, imports or {}, wasi)

    def snapshot(self) -> "Snapshot":
        """Save the globals, modules, instances and unfinished tasks. The VM carries on.

        Raises:
            SnapshotError: It is running, or holds something that cannot be saved, which the message names.
        """
        with loading("snapshots"):
            from stackyard.snapshots.saving import save

        return Snapshot._of(with_standard_floats(save, self))

    @property
    def tasks(self) -> list[Task]:
        """Those that have been restored, and those that have been started and not dropped, oldest first."""
        return [task for task in list(self._tasks) if task._scheduler.can_defer]

    @property
    def instances(self) -> "list[Instance]":
        """Those that have not been freed, oldest first."""
        if not (handles := snapshots.instances(self._engine)):
            return []
        with loading("WebAssembly"):
            from stackyard.store.wasm.instance import enlist

        return [enlist(handle, handle._describe()[0], self._services) for handle in handles]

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
        self._engine.set_global(name, value.named(name) if value is DEFERRED else self._as_declared(name, value))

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

    def _as_declared(self, name: str, value: object) -> object:
        if name not in self._declared or value is DEFERRED:
            return value
        return load("stackyard.schemas.grants", "schemas").granted(value, self._declared[name], self._services.records)

    def _link(self, script: str | Program) -> Function:
        if not isinstance(script, Program):
            return self._engine.link(self._compile(script))
        return self._linked.get(script) or self._linked.setdefault(script, self._engine.link(script._images))

    def _compile(self, source: str) -> tuple[Image, ...]:
        cancellations = self._cancellations

        def check_cancelled() -> None:
            if self._cancellations != cancellations:
                raise Cancelled("the run was cancelled")

        text = source if isinstance(source, str) else source_of(source, SCRIPT_NAME).text
        images: tuple[Image, ...] = with_standard_floats(load_to_run_once, text, self._services.limits, check_cancelled)
        check_cancelled()
        return images


class Snapshot:
    """A VM at one moment, from which any number of copies can be made. `VM.snapshot` takes one.

    Args:
        data: What `bytes(snapshot)` gave, in any process and in this release or an earlier one.

    Raises:
        SnapshotError: It is not a snapshot, or is damaged, or is from a later release.
    """

    __slots__ = ("__weakref__", "_contents", "_data", "_limits")

    def __init__(self, data: bytes | bytearray | memoryview) -> None:
        with loading("snapshots"):
            from stackyard.snapshots.contents import read_limits

        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a snapshot must be bytes, not {type(data).__name__}")
        self._data: bytes | None = bytes(data)
        self._limits = read_limits(self._data)
        self._contents: Contents | None = None

    @classmethod
    def _of(cls, contents: "Contents") -> Self:
        snapshot = cls.__new__(cls)
        snapshot._data, snapshot._limits, snapshot._contents = None, contents.limits, contents
        return snapshot

    def __bytes__(self) -> bytes:
        return self._data or (self._contents.to_bytes() if self._contents else b"")

    def __reduce__(self) -> tuple[Any, ...]:
        return Snapshot, (bytes(self),)

    def restore(
        self,
        grants: Mapping[str, object] | None = None,
        imports: Mapping[str, Any] | None = None,
        wasi: "Wasi | None" = None,
        limits: Limits | None = None,
        jit: JitMode = "auto",
        stdout: Writable | None = None,
        convert: Callable[[Any], object] | None = None,
        *,
        cache: CacheChoice = False,
        guard_pages: bool = False,
        schema: object = None,
    ) -> VM:
        """Make an independent copy of the VM. It has its `tasks` and `instances` in the order in which they were made.

        Python's functions are not stored. A snapshot that has never left its process keeps those that are not given.

        Args:
            grants: The scripts' host functions, by name.
            imports, wasi: As for `VM.instantiate`, for all the instances.
            limits: By default the stored ones, so give these for a snapshot that you do not trust.
            jit, stdout, convert, cache, guard_pages, schema: As for `VM`.

        Raises:
            SnapshotError: A function or a file is missing, or the snapshot is damaged. If it does not fit within the
                limits, the error is a LimitError too.
        """
        with loading("snapshots"):
            from stackyard.snapshots.contents import allowance, read_contents
            from stackyard.snapshots.restoring import restore, unneeded_grants

        watch = allowance(checked(limits), self._limits)
        if not (contents := self._contents):
            contents = self._contents = with_standard_floats(read_contents, bytes(self), self._limits, watch)
        convert = contents.kept.convert if convert is None else convert
        vm = VM(limits or self._limits, jit, stdout, None, convert, cache=cache, guard_pages=guard_pages, schema=schema)
        try:
            given = {name: vm._as_declared(name, value) for name, value in (grants or {}).items()}
            with_standard_floats(restore, vm, contents, given, imports or {}, wasi, watch)
        except BaseException:
            vm.close()
            raise
        for name, value in unneeded_grants(contents, given).items() if given else ():
            if name not in vm:
                vm[name] = value
        return vm
