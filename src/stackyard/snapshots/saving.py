"""From a VM to all that a snapshot holds."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from time import time_ns
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Handle, InstanceHandle, snapshots
from stackyard.base.errors import Error, SnapshotError
from stackyard.base.loading import loading
from stackyard.runtime.tags import POINTER_MASK, ObjectKind
from stackyard.snapshots import records
from stackyard.snapshots.contents import Contents, Kept
from stackyard.snapshots.grants import name_functions
from stackyard.snapshots.heap import BUILT_IN_VALUES, HeapWriter, kind_of
from stackyard.snapshots.scripts import ScriptWriter
from stackyard.snapshots.tasks import TaskWriter
from stackyard.store import Store
from stackyard.tasks.scheduler import Scheduler
from stackyard.tasks.task import Task

if TYPE_CHECKING:
    from stackyard.snapshots.instance_writer import InstanceWriter

_BUILT_IN_NAMES = {value: name for name, value in BUILT_IN_VALUES.items()}
_RUNNING = "cannot save a VM while it is running: pause its tasks, and let its other calls return"


def save(store: Store, base: Contents | None = None, instances: Sequence[InstanceHandle] = ()) -> Contents:
    """Given a base, only the changes to its memory are kept. It has just one, and the store is a copy of it.

    Given the instances that were restored, they keep their numbers, and the next copy can share the base's template.
    """

    def with_tasks_held() -> Contents:
        with ExitStack() as held:
            schedulers = [task._scheduler for task in list(store._tasks) if _is_to_be_saved(task, held)]
            return _Saver(store, base, instances).save(schedulers)

    for task in list(store._tasks):
        _finish_call(task)
    if contents := snapshots.frozen(store._engine, with_tasks_held):
        return contents
    raise SnapshotError(_RUNNING)


def _finish_call(task: Task) -> None:
    """If its `resume_async` was cancelled during a translation, it is before a call, where no frame can be saved."""
    if task._lock.acquire(blocking=False):
        is_before_call = task._scheduler.untranslated is not None
        task._lock.release()
        if is_before_call:
            with suppress(Error):  # the task keeps a failure for its owner
                task.resume(0)


def _is_to_be_saved(task: Task, held: ExitStack) -> bool:
    scheduler = task._scheduler
    if is_held := task._lock.acquire(blocking=False):
        held.callback(task._lock.release)
        scheduler.collect_answers()
    for awaited in (*(strand.awaited for strand in list(scheduler.strands.by_state["awaiting"])), *scheduler.dying):
        coroutine = awaited.get_coro() if hasattr(awaited, "get_coro") else awaited
        name = getattr(coroutine, "__qualname__", type(coroutine).__name__)
        raise SnapshotError(f"cannot save a coroutine in flight: a task is awaiting {name}")
    if not is_held:
        raise SnapshotError(_RUNNING)
    return not (scheduler.outcome or scheduler.root.is_cancelled)


class _Saver:
    """The runtime's writer calls `link`, `spell` and `refuse_reference`."""

    def __init__(self, store: Store, base: Contents | None, first: Sequence[InstanceHandle]) -> None:
        self._first = first
        self._store, self._base, self._heap = store, base, HeapWriter(store._engine)
        self._scripts = ScriptWriter(self._heap, store._services)
        self._instance_writer: InstanceWriter | None = None
        self._links: list[Any] = []
        self._layouts: list[tuple[int, bytes] | None] = []
        self._functions: dict[int, tuple[int, Any]] = {}
        """Python's, by their values, each with the place of its link."""
        self.refuse_reference = self._heap.refuse_reference

    def _instances(self) -> "InstanceWriter":
        """Scripts alone should not wait for WebAssembly to be imported."""
        if not self._instance_writer:
            with loading("snapshots"):
                from stackyard.snapshots.instance_writer import InstanceWriter

            image = self._base.memories[0].image() if self._base else None
            self._instance_writer = InstanceWriter(self._heap, image, self._first)
        return self._instance_writer

    def save(self, schedulers: list[Scheduler]) -> Contents:
        store, heap = self._store, self._heap
        if snapshots.instances(heap.engine):
            self._instances()
        tasks = list(map(TaskWriter(store, heap, self._scripts, self._instances).task, schedulers))
        objects = snapshots.write_heap(heap.engine, self, heap.roots, self._layouts)
        functions = {value: function for value, (_, function) in self._functions.items()}
        for value, grant in name_functions(heap, self._scripts.granted, functions).items():
            self._links[self._functions[value][0]] = grant
        kept, writer = Kept(dict(self._functions.values()), {}, {}, store._services.convert), self._instance_writer
        webassembly = writer.record if writer else records.WebAssembly([], [], [], [], [])
        manifest = records.Manifest(
            time_ns(), self._links, self._scripts.record, webassembly, tasks, store._tasks_started
        )
        if not writer:
            return Contents(store._services.limits, manifest, objects, [], [], kept)
        kept = kept._replace(imports=writer.kept, wasi={number: each.wasi for number, each in writer.processes.items()})
        kept = kept._replace(components=[each.kept for each in writer.components.values()])
        translations = list(writer.translations)
        return Contents(store._services.limits, manifest, objects, translations, writer.memories, kept, self._base)

    def spell(self, datum: int) -> bytes:
        with loading("snapshots"):
            from stackyard.snapshots.data import spell

        return spell(self._heap.unwrap(datum))

    def link(self, value: int) -> int:
        kind, layout = kind_of(value), None
        link: records.Link | None = None
        if kind == ObjectKind.CODE:
            link = records.FunctionLink(self._scripts.function_number(value))
        elif kind == ObjectKind.MODULE:
            link = records.ModuleLink(self._scripts.module_numbers[value])
        elif kind == ObjectKind.LINKAGE:
            link = records.InstanceLink(self._instances().instance_number(value))
        elif kind == ObjectKind.DEFINED_TYPE:
            link, layout = self._instances().link_to_type(value)
        elif kind != ObjectKind.HOST:
            link = records.BuiltInLink(_BUILT_IN_NAMES[value])
        elif isinstance(function := self._heap.unwrap(value), Handle) and function._engine is self._heap.engine:
            link = self._instances().export(function._value & POINTER_MASK)
        elif self._instance_writer and (message := self._instance_writer.message(function)):
            link = message
        else:
            self._functions[value] = len(self._links), function  # it is named once they are all known
        self._links.append(link)
        self._layouts.append(layout)
        return len(self._links) - 1
