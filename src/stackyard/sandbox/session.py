"""A session: one Python, in which cells run one after another."""

from _thread import allocate_lock
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from stackyard.base.errors import Cancelled, ConversionError, Error, Halt, LimitError, ProcessExit, ScriptError
from stackyard.base.waits import Deferred
from stackyard.sandbox.machine import Machine, Settings, Surroundings
from stackyard.sandbox.results import PythonError, Result, read_reply
from stackyard.sandbox.saved import Saved, write_saved
from stackyard.sandbox.stubs import stubs_of
from stackyard.sandbox.toolbox import Mistake, Toolbox, ToolCall, check_names
from stackyard.sandbox.values import Unfit, encode
from stackyard.snapshots.checkpoints import Checkpoint
from stackyard.snapshots.contents import Contents
from stackyard.snapshots.differences import write_difference
from stackyard.tasks.task import Task
from stackyard.wasi.folder import Folder


class Session:
    """Variables and files last from one cell to the next. `Sandbox.session` makes one.

    A cell that reaches a limit, crashes Python or is cancelled is undone, and the session carries on.
    """

    def __init__(self, settings: Settings, toolbox: Toolbox, now: Contents, before: Checkpoint | None = None) -> None:
        self._settings, self._toolbox, self._lock = settings, toolbox, allocate_lock()
        self._surroundings = Surroundings(settings.image.library, settings.disk)
        self._machine: Machine | None = self._copy_of(now)
        """None if undoing a cell has been interrupted, and so is still to be done."""
        self._before = (before or settings.image.beginning) if self._machine.task else None
        """The state in which the cell that has not ended began."""
        self._is_as_new, self._is_closed = now is settings.image.contents, False

    def run(self, code: str, inputs: Mapping[str, object] | None = None) -> Result:
        """Run a cell, with `inputs` as global variables. Whatever goes wrong in it is the result's `error`.

        Raises:
            ConversionError: An input, or the result of a tool, cannot cross.
            Cancelled
        """
        with self._turn() as machine:
            self._begin(machine, code, inputs)
            return self._go_on(machine)

    async def run_async(self, code: str, inputs: Mapping[str, object] | None = None) -> Result:
        """As `run`, but the event loop runs meanwhile, and tools may be coroutines."""
        with self._turn() as machine:
            self._begin(machine, code, inputs)
            return await self._go_on_async(machine)

    def resume(self) -> Result:
        """Carry on with the cell that was waiting."""
        with self._turn() as machine:
            return self._go_on(machine)

    async def resume_async(self) -> Result:
        with self._turn() as machine:
            return await self._go_on_async(machine)

    @property
    def waiting(self) -> list[ToolCall]:
        """The calls of DEFERRED tools that have yet to be answered."""
        return list(self._toolbox.waiting.values())

    @property
    def files(self) -> Folder:
        """The guest's working folder, as a mutable mapping of paths to bytes."""
        return self._surroundings.files

    @property
    def stubs(self) -> str:
        """The tools' signatures and docstrings, as Python text."""
        return stubs_of(self._toolbox.tools)

    def fork(self) -> "Session":
        """An independent copy, with the same tools and limits. If this is waiting, so is that."""
        with self._turn() as machine:
            toolbox = Toolbox(self._toolbox.tools, self._settings.limits)
            toolbox.take_over(self._toolbox.calls())
            return Session(self._settings, toolbox, machine.state(), self._before)

    def __bytes__(self) -> bytes:
        """How it differs from its image, for `Sandbox.load`."""
        with self._turn() as machine:
            image, toolbox, before = self._settings.image, self._toolbox, self._before
            tools = {name: isinstance(tool, Deferred) for name, tool in toolbox.tools.items()}
            earlier = (
                write_difference(before.contents, image.contents) if before and before is not image.beginning else None
            )
            now = write_difference(machine.state(), image.contents)
            return write_saved(Saved(image.digest, self._settings.disk, tools, toolbox.calls(), now, earlier))

    def __reduce__(self) -> Any:
        raise TypeError("a session cannot be pickled; keep bytes(session), and give that to Sandbox.load")

    def cancel(self) -> None:
        """Undo the cell that is waiting, or stop the one that is running, which raises Cancelled. For any thread."""
        if not self._lock.acquire(blocking=False):
            if machine := self._machine:
                machine.vm.cancel()
            return
        try:
            if self._before and not self._is_closed:
                self._undo()
        finally:
            self._lock.release()

    def close(self) -> None:
        """Free its memory. Only `files` can be used afterwards."""
        self._is_closed = True
        if machine := self._machine:
            machine.vm.close()
        if not self._lock.locked():
            self._toolbox.cancel_all()
            self._machine = self._before = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    # ---- A cell's life

    @contextmanager
    def _turn(self) -> Iterator[Machine]:
        if self._is_closed:
            raise Error("the session is closed")
        if not self._lock.acquire(blocking=False):
            raise Error("the session is running a cell; wait for it, or give each caller a fork")
        try:
            yield self._machine or self._undo()
        finally:
            self._lock.release()

    def _begin(self, machine: Machine, code: str, inputs: Mapping[str, object] | None) -> None:
        if not isinstance(code, str):
            raise TypeError(f"code must be a string, not {type(code).__name__}")
        if machine.task:
            raise Error("a cell is waiting; answer the calls in session.waiting and resume it, or cancel it")
        cancellations = machine.vm._cancellations
        check_names("inputs", inputs := {} if inputs is None else inputs)
        try:
            request = encode((self._toolbox.arrival(), code, inputs))
        except Unfit as error:
            raise ConversionError(f"inputs{error.path.removeprefix('[2]')}: {error.args[0]}") from None
        is_as_new = self._is_as_new and not self.files
        self._before, self._is_as_new = self._settings.image.beginning if is_as_new else machine.checkpoint(), False
        machine.start(request)
        self._toolbox.has_new_guest = False
        if machine.vm._cancellations != cancellations:  # it came before there was a task to cancel
            machine.vm.cancel()

    def _go_on(self, machine: Machine) -> Result:
        task = self._task_to_resume(machine, is_async=False)
        try:
            return self._result(machine, task, task.resume())
        except BaseException as error:
            return self._undone(error)

    async def _go_on_async(self, machine: Machine) -> Result:
        task = self._task_to_resume(machine, is_async=True)
        try:
            return self._result(machine, task, await task.resume_async())
        except BaseException as error:
            return self._undone(error)
        finally:
            await self._toolbox.let_coroutines_end()

    def _task_to_resume(self, machine: Machine, *, is_async: bool) -> Task:
        if not (task := machine.task):
            raise Error("no cell is waiting, so there is nothing to resume")
        self._toolbox.is_async = is_async
        if self._toolbox.outcomes or not self._toolbox.waiting:
            for call in task.waiting:
                call.answer(self._toolbox.news())
        return task

    def _result(self, machine: Machine, task: Task, has_ended: bool) -> Result:
        value, error = None, None
        if has_ended:
            try:
                value = read_reply(task.result, self._settings.limits)
            except PythonError as raised:
                error = raised.with_traceback(None)
            self._toolbox.cancel_all()
            machine.task = self._before = None
        return Result(value, *self._surroundings.take_output(), error, self.waiting)

    def _undone(self, cause: BaseException) -> Result:
        """Raises it again, unless it is the guest's doing."""
        output = self._surroundings.take_output()
        if self._is_closed:
            self._toolbox.cancel_all()
            self._machine = self._before = None
            raise Cancelled("the session was closed") from None
        self._undo()
        if mistake := next((each for each in (cause, cause.__cause__) if isinstance(each, Mistake)), None):
            raise mistake.__cause__ or mistake from None
        if isinstance(cause, Cancelled):
            raise Cancelled("the cell was cancelled") from None
        if not isinstance(cause, Halt | ProcessExit):
            raise cause
        return Result(None, *output, _without_frames(cause), [])

    def _undo(self) -> Machine:
        machine, self._machine = self._machine, None
        if machine:
            machine.discard()
        self._toolbox.cancel_all()
        self._toolbox.has_new_guest = True
        self._surroundings.empty_folders()
        self._machine = self._copy_of((self._before or self._settings.image.beginning).contents)
        self._before = None
        return self._machine

    def _copy_of(self, state: Contents) -> Machine:
        return Machine(state, self._settings, self._surroundings, self._toolbox.imports())


def _without_frames(cause: Halt | ProcessExit) -> ScriptError | LimitError:
    """They are of CPython's own C, which would tell a cell's author nothing."""
    if isinstance(cause, LimitError):
        return LimitError(cause.message, limit=cause.limit)
    if isinstance(cause, ProcessExit):
        return ScriptError(f"Python exited with status {cause.status}")
    return ScriptError(f"Python crashed: {cause.message}" if cause.frames else cause.message)
