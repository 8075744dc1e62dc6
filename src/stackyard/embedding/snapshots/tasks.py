"""A task's strands, and what each is waiting for."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic_ns
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Run, snapshots
from stackyard.base.errors import Cancelled, LimitError, ProcessExit, ScriptError, SnapshotError, Trap
from stackyard.base.waits import Call, Stall
from stackyard.base.watch import Watch
from stackyard.embedding.scheduler import Scheduler
from stackyard.embedding.snapshots import records
from stackyard.embedding.snapshots.coding import require
from stackyard.embedding.snapshots.frames import Stopped, restore_frames, save_frames
from stackyard.embedding.snapshots.heap import HeapReader, HeapWriter
from stackyard.embedding.snapshots.scripts import ScriptReader, ScriptWriter
from stackyard.embedding.strands import Group, Strand, with_ancestors
from stackyard.runtime.tags import ObjectKind

if TYPE_CHECKING:
    from stackyard.embedding.snapshots.instance_reader import InstanceReader
    from stackyard.embedding.snapshots.instance_writer import InstanceWriter

_UNCATCHABLE = Cancelled, LimitError, ProcessExit
_LARGEST_AMOUNT = 2**62
_BYTES_FOR_A_STRAND = 1024


class TaskWriter:
    def __init__(
        self, vm: Any, heap: HeapWriter, scripts: ScriptWriter, instances: "Callable[[], InstanceWriter]"
    ) -> None:
        self._vm, self._heap, self._scripts, self._instances = vm, heap, scripts, instances

    def task(self, scheduler: Scheduler) -> records.Task:
        scheduler.prepare()
        leaves = scheduler.leaves()
        numbers = {strand: number for number, strand in enumerate(with_ancestors(leaves))}
        children = {strand.parent: strand for strand in numbers}
        strands = [self._strand(scheduler, strand, numbers, children.get(strand)) for strand in numbers]
        root, order = scheduler.root, [numbers[leaf] for leaf in leaves]
        output_used = Stopped(*snapshots.describe_run(root)).output_used
        return records.Task(root.fuel_used, max(root.time_used, 0), output_used, strands, order)

    def _strand(
        self, scheduler: Scheduler, strand: Strand, numbers: dict[Strand, int], child: Strand | None
    ) -> records.Strand:
        run, entry = Stopped(*snapshots.describe_run(strand.run)), None
        if run.routine:
            from stackyard.embedding.snapshots.typed_frames import save_typed_frames

            entry = self._instances().export(run.routine)
            frames, unstarted = save_typed_frames(self._instances(), run)
        else:
            frames, unstarted = save_frames(self._heap, self._scripts, run)
        wait: records.Wait
        if child:
            wait = records.Joining(self._heap.root(child.group.results._value)) if child.group else records.Calling()
        elif run.is_awaiting:
            wait = self._awaited(strand, frames[-1].function if frames else None)
        elif run.blocked_since or strand in scheduler.blocked:
            waited = max(monotonic_ns() - run.blocked_since, 0) if run.blocked_since else None
            wait = records.Blocked(waited, strand.call.arguments[0] if strand.call else None)
        else:
            wait = records.Ready()
        parent = numbers[strand.parent] if strand.parent else None
        return records.Strand(parent, strand.index, entry, frames, unstarted, wait)

    def _awaited(self, strand: Strand, import_: records.Export | None) -> records.Wait:
        (value, error), root = strand.answer, self._heap.root_of_copy
        if call := strand.call:
            return records.Unanswered(call.name, None if import_ else root(call.arguments))
        if error:
            is_more_than_a_message = isinstance(error, _UNCATCHABLE) or (isinstance(error, Trap) and error.tag)
            if is_more_than_a_message or not isinstance(error, Exception):
                raise SnapshotError(f"cannot save a {type(error).__name__} that a task has yet to get; resume it first")
            return records.Failed(self._vm._services.describe_exception(error), None if value is None else root(value))
        if import_:
            from stackyard.embedding.snapshots.typed_frames import save_results

            return records.Answered(save_results(self._instances(), self._vm, import_, value))
        return records.Answered([root(value)])


class TaskReader:
    def __init__(
        self,
        heap: HeapReader,
        scripts: ScriptReader,
        instances: "Callable[[], InstanceReader]",
        watch: Watch,
        downtime: int,
    ) -> None:
        self._heap, self._scripts, self._instances = heap, scripts, instances
        self._watch, self._downtime = watch, downtime

    def task(self, task: records.Task, timeout: float | None) -> Scheduler:
        _check_shape(task)
        strands, groups = list[Strand](), dict[int, Group]()
        for number, stored in enumerate(task.strands):
            run, set_frames = self._run(task, stored, strands[0].run if strands else None)
            if not (is_lazy := stored.entry and len(task.strands) == 1):
                set_frames()
            strand = Strand(run, index=stored.item)
            if stored.parent is not None:
                strand.parent, strand.group = strands[stored.parent], groups.get(stored.parent)
                strand.run.note_awaited_by(strand.parent.run)
            if strand.group:
                strand.group.size += 1
                strand.run.is_branch = True
            if isinstance(stored.wait, records.Joining):
                groups[number] = Group(self._heap.holder(stored.wait.results, ObjectKind.LIST))
            strands.append(strand)
        scheduler = Scheduler(self._heap.engine, strands[0].run, timeout)
        scheduler.root.time_used = task.nanoseconds_used
        scheduler.ready.clear()
        scheduler.unprepared = set_frames if is_lazy else None  # a large function takes far more than its frame
        for number in task.order:
            self._wait(scheduler, strands[number], task.strands[number])
        return scheduler

    def _run(self, task: records.Task, strand: records.Strand, root: Run | None) -> tuple[Run, Callable[[], None]]:
        self._watch.keep(_BYTES_FOR_A_STRAND)
        is_awaiting, blocked_since = not isinstance(strand.wait, records.Ready | records.Blocked), 0
        if strand.entry:
            from stackyard.embedding.snapshots.typed_frames import restore_typed_frames

            stack = restore_typed_frames(self._instances(), strand.entry, strand, self._watch, is_awaiting=is_awaiting)
        else:
            stack = restore_frames(self._heap, self._scripts, strand, self._watch, is_awaiting=is_awaiting)
        if isinstance(strand.wait, records.Blocked) and strand.wait.nanoseconds is not None:
            blocked_since = monotonic_ns() - min(strand.wait.nanoseconds + self._downtime, _LARGEST_AMOUNT) or 1
        slots, used = bytes(stack.slots), (task.fuel_used, task.output_used)
        run = snapshots.make_run(
            self._heap.engine, root, slots, stack.routine, stack.awaited_import, is_awaiting, blocked_since, *used
        )
        return run, partial(snapshots.set_frames, run, stack.frames)

    def _wait(self, scheduler: Scheduler, strand: Strand, stored: records.Strand) -> None:
        wait, top = stored.wait, stored.frames[-1] if stored.frames and stored.entry else None
        if isinstance(wait, records.Blocked):
            return scheduler.note_wait(strand, self._stall(wait, top), is_blocked=True)
        if isinstance(wait, records.Unanswered):
            return scheduler.note_wait(strand, self._call(wait, top), is_blocked=False)
        if isinstance(wait, records.Failed):
            thrown = None if wait.thrown is None or top else self._heap.holder(wait.thrown)
            strand.answer = thrown, ScriptError(wait.message)
        elif isinstance(wait, records.Answered):
            strand.answer = self._answer(wait, top), None
        return scheduler.ready.append(strand)

    def _stall(self, wait: records.Blocked, top: records.Frame | None) -> Stall | None:
        if wait.nanoseconds is None:
            return None
        process = self._instances().processes.get(top.function.instance) if top and top.function else None
        stream = process.deferred_input() if process else None
        if wait.read_size is None or not stream or stream.is_ready():
            return Stall(0)
        return Stall(0, stream.call_for(wait.read_size))

    def _call(self, wait: records.Unanswered, top: records.Frame | None) -> Call:
        if not top or not top.function:
            arguments = self._heap.value(wait.arguments, ObjectKind.LIST)
            return Call(wait.name, tuple(snapshots.unwrap(self._heap.engine, arguments)))
        from stackyard.embedding.snapshots.typed_frames import python_values
        from stackyard.embedding.wasm.values import checked_results

        instance, function = top.function
        translation = self._instances().builders[instance].translation
        types = translation.description.signature(function).parameters
        values = python_values(self._instances(), instance, types, top.values)
        return Call(wait.name, values, partial(checked_results, self._heap.engine, translation, function))

    def _answer(self, wait: records.Answered, top: records.Frame | None) -> Any:
        if not top or not top.function:
            return self._heap.holder(wait.results[0])
        from stackyard.embedding.snapshots.typed_frames import python_values

        instance, function = top.function
        types = self._instances().builders[instance].module.signature(function).results
        values = python_values(self._instances(), instance, types, wait.results)
        return values if len(values) > 1 else next(iter(values), None)


def _check_shape(task: records.Task) -> None:
    """It must be a tree, in which each strand has the children that it is waiting for."""
    require(max(task[:3]) < _LARGEST_AMOUNT and task.strands, "a task is malformed")
    children = Counter(strand.parent for strand in task.strands)
    for number, strand in enumerate(task.strands):
        require(strand.parent is None if not number else strand.parent in range(number), "a task is not a tree")
        is_joining, is_calling = isinstance(strand.wait, records.Joining), isinstance(strand.wait, records.Calling)
        require(children[number] > 0 if is_joining else children[number] == is_calling, "a run waits for nothing")
        is_branch = strand.parent is not None and isinstance(task.strands[strand.parent].wait, records.Joining)
        require(not (strand.entry and (is_joining or is_branch)), "WebAssembly is part of `parallel`")
    leaves = [number for number in range(len(task.strands)) if not children[number]]
    require(sorted(task.order) == leaves, "a task's order does not have each of its waiting runs once")
