"""A task's strands, and what each is waiting for."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Run, copy_arguments, snapshots
from stackyard.base.errors import Cancelled, LimitError, ProcessExit, ScriptError, SnapshotError, Trap
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.base.waits import Call, Stall, Untranslated
from stackyard.base.watch import Watch, monotonic_ns
from stackyard.runtime.layout import List
from stackyard.runtime.tags import ObjectKind
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.frames import Stopped, restore_frames, save_frames
from stackyard.snapshots.heap import HeapReader, HeapWriter, read, read_words
from stackyard.snapshots.scripts import ScriptReader, ScriptWriter
from stackyard.store import Store
from stackyard.tasks.scheduler import Scheduler
from stackyard.tasks.strands import Strand, with_ancestors

if TYPE_CHECKING:
    from stackyard.snapshots.instance_reader import InstanceReader
    from stackyard.snapshots.instance_writer import InstanceWriter

_UNCATCHABLE = Cancelled, LimitError, ProcessExit
_LARGEST_AMOUNT = 2**62
_BYTES_FOR_A_STRAND = 1024


class TaskWriter:
    def __init__(
        self, store: Store, heap: HeapWriter, scripts: ScriptWriter, instances: "Callable[[], InstanceWriter]"
    ) -> None:
        self._store, self._heap, self._scripts, self._instances = store, heap, scripts, instances
        self._copies: dict[Strand, int] = {}

    def task(self, scheduler: Scheduler) -> records.Task:
        scheduler.prepare()
        leaves = list(dict.fromkeys([*scheduler.ready, *scheduler.unanswered.values(), *scheduler.strands.leaves()]))
        numbers = {strand: number for number, strand in enumerate(with_ancestors(leaves))}
        if len(scheduler.unanswered) > 1:
            self._copy_arguments(list(scheduler.strands.by_state["asking"]))
        strands = [self._strand(strand, numbers) for strand in numbers]
        root, order = scheduler.root, [numbers[leaf] for leaf in leaves]
        output_used = Stopped(*snapshots.describe_run(root)).output_used
        used = root.fuel_used, max(root.time_used, 0), output_used
        return records.Task(*used, strands, order, scheduler.number, scheduler.calls_made)

    def _copy_arguments(self, asking: list[Strand]) -> None:
        """All at once, so that a string that the calls share is stored once. An import's are in its frame."""
        if asking := [strand for strand in asking if not Stopped(*snapshots.describe_run(strand.run)).routine]:
            copies = self._heap.engine.keep([strand.awaited.arguments for strand in asking])._value
            self._copies.update(zip(asking, read_words(read(copies, List.items), len(asking)), strict=True))

    def _strand(self, strand: Strand, numbers: dict[Strand, int]) -> records.Strand:
        if isinstance(strand.awaited, Untranslated):
            raise SnapshotError("cannot save a task whose call is held up by another task; finish the other first")
        run, entry = Stopped(*snapshots.describe_run(strand.run)), None
        if run.routine:
            with loading("snapshots"):
                from stackyard.snapshots.wasm_frames import save_wasm_frames

            entry = self._instances().export(run.routine)
            frames, unstarted = save_wasm_frames(self._instances(), run)
        else:
            frames, unstarted = save_frames(self._heap, self._scripts, run)
        wait: records.Wait
        if strand.state == "joining":
            wait = records.Joining(self._heap.root(strand.results._value))
        elif strand.state == "calling":
            wait = records.Calling()
        elif run.is_awaiting:
            wait = self._awaited(strand, frames[-1].function if frames else None)
        elif run.blocked_since or strand.state in ("queued", "sleeping"):
            waited = max(monotonic_ns() - run.blocked_since, 0) if run.blocked_since else None
            wait = records.Blocked(waited, strand.call.arguments[0] if strand.call else None)
        else:
            wait = records.Ready()
        parent = numbers[strand.parent] if strand.parent else None
        if (height := strand.run.gate_height) is None:
            raise SnapshotError("cannot save a task that has outlived the import that started it; drop it first")
        call_number = strand.call._number if strand.call else 0
        return records.Strand(parent, strand.index, entry, frames, unstarted, wait, call_number, height)

    def _awaited(self, strand: Strand, import_: records.Export | None) -> records.Wait:
        (value, error), root = strand.answer, self._heap.root_of_copy
        if call := strand.call:
            if strand in self._copies:
                return records.Unanswered(call.name, self._heap.root(self._copies[strand]))
            return records.Unanswered(call.name, None if import_ else root(call.arguments))
        if error is not None:
            is_more_than_a_message = isinstance(error, _UNCATCHABLE) or (isinstance(error, Trap) and error.tag)
            if is_more_than_a_message or not isinstance(error, Exception):
                raise SnapshotError(f"cannot save a {type(error).__name__} that a task has yet to get; resume it first")
            return records.Failed(
                self._store._services.describe_exception(error), None if value is None else root(value)
            )
        if import_:
            with loading("snapshots"):
                from stackyard.snapshots.wasm_frames import save_results

            return records.Answered(save_results(self._instances(), self._store, import_, value))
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

    def task(self, task: records.Task, limits: Limits) -> Scheduler:
        _check_shape(task)
        root, set_frames = self._run(task, task.strands[0], None)
        is_lazy = len(task.strands) == 1 and self._can_load_later(task.strands[0])
        scheduler = Scheduler(self._heap.engine, root, limits, task.number)
        scheduler.calls_made, root.time_used = task.calls_made, task.nanoseconds_used
        strands = list[Strand]()
        for stored in task.strands:
            run, set_frames = self._run(task, stored, root) if strands else (root, set_frames)
            if is_lazy:
                scheduler.unprepared = set_frames
            else:
                set_frames()
            strands.append(strand := self._strand(scheduler, run, stored, strands))
            if stored.entry and stored.frames:
                strand.run.take_gate(stored.gate_height)
        for number in task.order:
            self._wait(scheduler, strands[number], task.strands[number])
        return scheduler

    def _can_load_later(self, strand: records.Strand) -> bool:
        """A large function takes far more than its frame. But a gate has to see one that a call could write over."""
        if not strand.entry or not strand.frames or not (top := strand.frames[-1].function):
            return False
        with loading("snapshots"):
            from stackyard.store.wasm.stacks import uses_red_zone

        return not uses_red_zone(self._instances().translations[top.instance], top.function)

    def _strand(self, scheduler: Scheduler, run: Run, stored: records.Strand, earlier: list[Strand]) -> Strand:
        strand = scheduler.strands.add(run, None if stored.parent is None else earlier[stored.parent], stored.item)
        run.is_branch = strand.is_in_parallel
        if strand.parent:
            run.note_awaited_by(strand.parent.run)
        if isinstance(stored.wait, records.Joining):
            strand.results = self._heap.holder(stored.wait.results, ObjectKind.LIST)
            scheduler.strands.wait(strand, "joining")
        elif isinstance(stored.wait, records.Calling):
            scheduler.strands.wait(strand, "calling")
        return strand

    def _run(self, task: records.Task, strand: records.Strand, root: Run | None) -> tuple[Run, Callable[[], None]]:
        self._watch.keep(_BYTES_FOR_A_STRAND)
        is_awaiting, blocked_since = not isinstance(strand.wait, records.Ready | records.Blocked), 0
        if strand.entry:
            with loading("snapshots"):
                from stackyard.snapshots.wasm_frames import restore_wasm_frames

            stack = restore_wasm_frames(self._instances(), strand.entry, strand, self._watch, is_awaiting=is_awaiting)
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
            stall = self._stall(wait, top)
            if stall.call:
                stall.call._number = stored.call_number
            return scheduler.stall(strand, stall)
        if isinstance(wait, records.Unanswered):
            call = self._call(scheduler, strand, wait, top)
            call._number = stored.call_number
            return scheduler.ask(strand, call)
        if isinstance(wait, records.Failed):
            thrown = None if wait.thrown is None or top else self._heap.holder(wait.thrown)
            strand.answer = thrown, ScriptError(wait.message)
        elif isinstance(wait, records.Answered):
            strand.answer = self._answer(wait, top), None
        return scheduler.strands.wake(strand)

    def _stall(self, wait: records.Blocked, top: records.Frame | None) -> Stall:
        """It is tried again at once. One that was waiting for its turn then finds its line."""
        if wait.nanoseconds is None or wait.read_size is None or not top or not top.function:
            return Stall(0)
        process = self._instances().processes.get(top.function.instance)
        stream = process.deferred_input() if process else None
        return Stall(0, stream.call_for(wait.read_size) if stream and not stream.is_ready() else None)

    def _call(self, scheduler: Scheduler, strand: Strand, wait: records.Unanswered, top: records.Frame | None) -> Call:
        if not top or not top.function:
            stored = self._heap.value(wait.arguments, ObjectKind.LIST)
            return Call(wait.name, tuple(self._arguments(scheduler, strand, stored)))
        with loading("snapshots"):
            from stackyard.snapshots.wasm_frames import python_values
            from stackyard.store.component.parts import ComponentPart
            from stackyard.store.wasm.values import checked_results

        instance, function = top.function
        translation = self._instances().translations[instance]
        types = translation.description.signature(function).parameters
        values = python_values(self._instances(), instance, types, top.values)
        if values and issubclass(type(values[0]), ComponentPart):  # a message, which has the arguments
            message = values[0]
            require(isinstance(message.contents, tuple) and not message.crossing.is_result, "a call has no arguments")
            call: Call = message.owner.deferred(wait.name, message)
            return call
        return Call(wait.name, values, partial(checked_results, self._heap.engine, translation, function))

    def _arguments(self, scheduler: Scheduler, strand: Strand, stored: int) -> Any:
        """They are shared and counted as in a run, which allows any one call."""
        if not strand.parent:
            return snapshots.unwrap(self._heap.engine, stored)
        arguments = copy_arguments(scheduler.root, snapshots.wrap(self._heap.engine, stored))
        if copy := scheduler.root.take_copy():
            before = scheduler.copies.bytes if scheduler.copies else None
            after = scheduler.hold(strand, *copy).bytes
            self._watch.keep(0 if before is None else after - before)
        return arguments

    def _answer(self, wait: records.Answered, top: records.Frame | None) -> Any:
        if not top or not top.function:
            return self._heap.holder(wait.results[0])
        with loading("snapshots"):
            from stackyard.snapshots.wasm_frames import python_values

        instance, function = top.function
        types = self._instances().translations[instance].description.signature(function).results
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
