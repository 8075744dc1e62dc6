"""Whose turn it is among a task's strands.

One goes on until it waits or ends, so the way that a task is sliced never changes their order. Only whoever is resuming
the task changes a strand's state. Answers come from any thread, and so are posted for it to collect.
"""

from collections import deque
from itertools import chain
from typing import TYPE_CHECKING, Any
from weakref import ref

from stackyard._runtime import Engine, Run, set_item
from stackyard.base.errors import ConversionError, Error, ScriptError
from stackyard.base.limits import UNLIMITED, Limits
from stackyard.base.places import Frame
from stackyard.base.waits import Call, Deferred, Outcome, Stall, Untranslated, only_for_tasks
from stackyard.base.watch import monotonic_ns
from stackyard.tasks.copies import Copies, Text
from stackyard.tasks.retries import Alarms, Lines, Queues, Wake
from stackyard.tasks.strands import NO_ANSWER, Strand, Strands

if TYPE_CHECKING:
    from asyncio import Future
    from collections.abc import Callable


class Scheduler:
    """It is in no cycle of references, so dropping a task abandons its runs at once."""

    lines: Lines  # the store sets it

    def __init__(self, engine: Engine, root: Run, limits: Limits, number: int) -> None:
        root.can_wait = True
        self.engine, self.root, self.limits = engine, root, limits
        self.number, self.calls_made = number, 0
        self.strands = Strands()
        self.ready = self.strands.by_state["ready"]
        self.unanswered: dict[Call, Strand] = {}
        self.unstarted: deque[Strand] = deque()  # whose awaitables the event loop's driver has yet to take
        self.dying: list[Future[Any]] = []  # nothing goes on until these have ended
        self.alarms: Alarms | None = None  # most tasks never need these three
        self.queues: Queues | None = None
        self.copies: Copies | None = None
        self.wake: Wake | None = None  # its event loop's driver, from any thread
        self.outcome: Outcome | None = None
        self.can_defer = True
        self.unprepared: Callable[[], None] | None = None  # what a restored task has left until it is needed
        self._posted: deque[tuple[Strand, object, Outcome]] = deque()
        self._counted_until = 0

    def prepare(self) -> None:
        if self.unprepared and not self.root.is_cancelled:
            self.unprepared()
            self.unprepared = None

    def frames(self) -> tuple[Frame, ...]:
        """Of the strand that goes next, or else of the oldest call that is unanswered, or else of any that waits."""
        self.prepare()
        answered = (strand for strand, awaited, _ in list(self._posted) if strand.awaited is awaited)
        strand = next(chain(self.ready, answered, self.unanswered.values(), self.strands.leaves()), None)
        return strand.frames() if strand else ()

    # ---- Time

    def start_clock(self) -> None:
        self._counted_until = monotonic_ns()

    def count_time(self) -> None:
        """That which has passed outside the guest."""
        self.root.time_used += (now := monotonic_ns()) - self._counted_until
        self._counted_until = now

    @property
    def seconds_left(self) -> float | None:
        timeout = self.limits.timeout
        return None if timeout is None else timeout - self.root.time_used / 1e9

    @property
    def must_stop(self) -> bool:
        return self.root.is_cancelled or (self.seconds_left or 0) < 0

    @property
    def nap(self) -> float | None:
        """How soon a strand that is sleeping or reading is worth another try."""
        return self.alarms.seconds_left if self.alarms else None

    @property
    def is_behind_another_task(self) -> bool:
        return self.queues is not None and self.queues.are_held_by_host

    @property
    def untranslated(self) -> Untranslated | None:
        """What the next strand has stopped for. It stays ready, so that the strands' order is as in a straight run."""
        awaited = next(iter(self.ready)).awaited if self.ready else None
        return awaited if isinstance(awaited, Untranslated) else None

    @property
    def can_go_on(self) -> bool:
        return bool(self.ready or self._posted)

    @property
    def needs_host(self) -> bool:
        """Whether all that is left is to wait for answers, or for other tasks that only the host can resume."""
        by_state = self.strands.by_state
        if self.ready or self._posted or by_state["awaiting"] or by_state["sleeping"]:
            return False
        return bool(self.unanswered) or (self.can_defer and self.is_behind_another_task)

    # ---- Running

    def advance(self, fuel: int, turns: int = UNLIMITED) -> None:
        """Until it has had that much fuel or that many turns, or the task has ended, or nothing in it can go on."""
        self.prepare()
        root, may_retry = self.root, True
        until = root.fuel_used + fuel
        while self.outcome is None and not self.dying:
            self.count_time()
            if self._posted:
                self.collect_answers()
            if self.ready:
                strand = next(iter(self.ready))
            elif self.must_stop:
                strand = next(self.strands.leaves())  # which will say so
            elif may_retry and (self.alarms or self.queues):
                self._retry()
                may_retry = False
                continue
            else:
                return
            if turns <= 0 and self.ready:
                return
            before = root.fuel_used
            status = self._resume(strand, fuel if fuel == UNLIMITED else max(until - before, 0))
            if status == "paused":
                return
            if status != "blocked" or root.fuel_used != before:
                may_retry, turns = True, turns - 1

    def _retry(self) -> None:
        for strand in (*(self.alarms.take() if self.alarms else ()), *self.first_in_lines()):
            self.strands.wake(strand)

    def first_in_lines(self) -> list[Strand]:
        return self.queues.firsts(self.wake) if self.queues else []

    def leave_event_loop(self) -> None:
        wake, self.wake = self.wake, None
        if wake and self.queues:
            self.queues.leave_lines(wake)

    def _resume(self, strand: Strand, fuel: int) -> str:
        before = self.root.fuel_used
        try:
            status, value = strand.run.resume(fuel, True, 0, *strand.answer)
        except BaseException as error:
            if not strand.run.has_ended:
                raise
            self._end(strand, None, error)
            return "finished"
        finally:
            self.start_clock()
        if status == "blocked" and self.root.fuel_used == before and not isinstance(value, Untranslated):
            self.block(strand, value)  # where it was, with its answer, its read and its place in line
            return status
        strand.answer = NO_ANSWER
        if strand.line or strand.awaited is not None:
            self._forget_wait(strand)
        while isinstance(value, Run):
            strand = self.strands.call(strand, value)
            (status, value), strand.run.report = strand.run.report, None
        if status == "finished":
            self._end(strand, value, None)
        elif isinstance(value, Untranslated):
            status, strand.awaited = "paused", value
        elif status == "blocked":
            self.block(strand, value)
        elif status == "awaiting":
            self._await(strand, value)
        return status

    # ---- From ready to waiting

    def _await(self, strand: Strand, awaited: object) -> None:
        try:
            if isinstance(awaited, Deferred):
                raise ConversionError("a host function cannot return DEFERRED; grant that in place of the function")
            if isinstance(awaited, Call):
                self.ask(strand, awaited)
            else:
                strand.awaited = awaited
                self.strands.wait(strand, "awaiting")
                self.unstarted.append(strand)
            self.strands.branch_off(strand)
            if self.strands.by_state["joining"] and (copy := self.root.take_copy()):
                self.hold(strand, *copy).check(strand, self.limits)
        except Error as error:
            self.finish(None, error)

    def hold(self, strand: Strand, own_bytes: int, texts: list[Text]) -> Copies:
        self.copies = self.copies or Copies(self.root)
        self.copies.hold(strand, own_bytes, texts)
        return self.copies

    def ask(self, strand: Strand, call: Call) -> None:
        self.strands.wait(strand, "asking")
        self._offer(strand, call)

    def block(self, strand: Strand, reason: Stall | tuple[int, bool]) -> None:
        """The reason is WASI's, or else a line and whether only the host can make that move."""
        try:
            if isinstance(reason, Stall):
                self.stall(strand, reason)
            else:
                self.strands.wait(strand, "queued")
                self.queues = self.queues or Queues(self.lines)
                self.queues.join(strand, *reason, self.wake)
            self.strands.branch_off(strand)
        except Error as error:
            self.finish(None, error)

    def stall(self, strand: Strand, stall: Stall) -> None:
        if self.queues:
            self.queues.leave(strand, self.wake)
        if not (stall.call and strand.call in self.unanswered):  # or else it is the same read
            self._forget_wait(strand)
            if stall.call:
                self._offer(strand, stall.call)
        self.strands.wait(strand, "reading" if stall.call else "sleeping")
        self.alarms = self.alarms or Alarms()
        self.alarms.set(strand, stall.seconds)

    def _offer(self, strand: Strand, call: Call) -> None:
        if not self.can_defer:
            raise only_for_tasks(call.name)
        if not call._number:
            call._number = self.calls_made = self.calls_made + 1
        call._task_number, call._settler = self.number, ref(self)
        strand.awaited, self.unanswered[call] = call, strand

    # ---- From waiting to ready

    def settle(self, call: Call, value: object, error: Exception | None) -> bool:
        """From any thread. False if nothing is waiting for the call."""
        answer = NO_ANSWER
        if call not in self.unanswered:
            return False
        if call._taker:
            call._taker(value, error)
        else:
            answer = ((call._check or self.engine.keep)(value), None) if error is None else (None, error)
        if strand := self.unanswered.pop(call, None):
            self.post(strand, call, answer)
        return bool(strand or call._taker)

    def post(self, strand: Strand, awaited: object, answer: Outcome) -> None:
        """From any thread. It is ignored if by then the strand is not waiting for that."""
        self._posted.append((strand, awaited, answer))
        if wake := self.wake:
            wake()

    def collect_answers(self) -> None:
        while self._posted:
            strand, awaited, answer = self._posted.popleft()
            if strand.awaited is awaited:
                self.deliver(strand, answer)

    def deliver(self, strand: Strand, answer: Outcome) -> None:
        self._forget_wait(strand)
        strand.answer = answer
        if strand.state != "ready":  # as a read is, that was about to be tried again
            self.strands.wake(strand)

    def _forget_wait(self, strand: Strand) -> None:
        if isinstance(strand.awaited, Call):
            self.unanswered.pop(strand.awaited, None)
        strand.awaited, strand.answer = None, NO_ANSWER
        if self.copies:
            self.copies.release(strand)
        if self.alarms:
            self.alarms.clear(strand)
        if self.queues:
            self.queues.leave(strand, self.wake)

    # ---- Endings

    def _end(self, strand: Strand, value: object, error: BaseException | None) -> None:
        inner = strand.branch_error() if strand.branch_error else None
        if isinstance(error, ScriptError) and inner is not None and error.__cause__ is inner:
            inner.frames += error.frames
            error = inner
        parent, report, is_in_parallel = strand.parent, strand.run.report, strand.is_in_parallel
        self._retire(strand)
        if not parent or (is_in_parallel and error is not None and not (report and isinstance(error, ScriptError))):
            return self.finish(value, error)
        if not is_in_parallel:
            parent.answer = value, error
        elif isinstance(error, ScriptError):
            for each in self.strands.descendants(parent):
                self._retire(each)
            parent.answer, parent.branch_error = (_as_caught(strand.run, error), error), ref(error)
        else:
            if strand.index is not None:
                set_item(parent.results, strand.index, report)
            if self.strands.children(parent):
                return None
            parent.answer = parent.results, None
        parent.results = None
        return self.strands.wake(parent, is_next=True)

    def finish(self, value: object, error: BaseException | None) -> None:
        self.outcome = value, error
        for strand in self.strands.all():
            self._retire(strand)
        self._posted.clear()
        self.unstarted.clear()

    def _retire(self, strand: Strand) -> None:
        """It has finished, or else it is cancelled, along with what it is waiting for."""
        awaited = strand.awaited
        self._forget_wait(strand)
        self.strands.end(strand)
        strand.run.abandon()
        if strand.run.line:
            self.lines.call_first(strand.run.line)
        if awaited is None:
            return
        if hasattr(awaited, "add_done_callback"):
            awaited.cancel()
            self.dying.append(awaited)
        elif hasattr(awaited, "cr_frame"):
            awaited.close()  # or Python would warn that it was never awaited


def _as_caught(branch: Run, error: ScriptError) -> object:
    """What `catch` would have got. None if that has yet to be given a line, as for a host function's exception."""
    if not branch.threw_message:
        return branch.report
    return {"message": branch.report, "line": error.frames[0].line} if error.frames else None
