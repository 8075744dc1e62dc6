"""Whose turn it is among a task's strands.

One goes on until it waits or ends, so the way that a task is sliced never changes their order.
"""

from collections import deque
from collections.abc import Callable
from time import monotonic_ns
from typing import TYPE_CHECKING, Any
from weakref import ref

from stackyard._runtime import Engine, Run, set_item
from stackyard.base.errors import ConversionError, Error, ScriptError
from stackyard.base.limits import UNLIMITED
from stackyard.base.waits import Call, Deferred, Outcome, Stall, only_for_tasks
from stackyard.embedding.strands import NO_ANSWER, Group, Strand, branch_off, with_ancestors

if TYPE_CHECKING:
    from asyncio import Future

_NAP_FOR_A_TURN = 0.002  # while another call is in a module or an instance


class Scheduler:
    """It is in no cycle of references, so dropping a task abandons its runs at once."""

    def __init__(self, engine: Engine, root: Run, timeout: float | None) -> None:
        root.can_wait = True
        self.engine, self.root, self._timeout = engine, root, timeout
        self.ready = deque([Strand(root)])
        self.blocked: dict[Strand, Stall | None] = {}  # with no stall, it is waiting for its turn
        self.calling: dict[Call, Strand] = {}
        self.awaiting: dict[Strand, Any] = {}  # until the event loop's driver takes it
        self.started: dict[Strand, Future[Any]] = {}
        self.dying: list[Future[Any]] = []  # nothing goes on until these have ended
        self.outcome: Outcome | None = None
        self.can_defer = True
        self.on_answer: Callable[[], None] | None = None
        self.unprepared: Callable[[], None] | None = None  # what a restored task has left until it is needed
        self._counted_until = 0

    def prepare(self) -> None:
        if self.unprepared and not self.root.is_cancelled:
            self.unprepared()
            self.unprepared = None

    def leaves(self) -> list[Strand]:
        """The strands that are waiting for no other."""
        return list(dict.fromkeys([*self.ready, *self.calling.values(), *self.blocked, *self.awaiting, *self.started]))

    # ---- Time

    def start_clock(self) -> None:
        self._counted_until = monotonic_ns()

    def count_time(self) -> None:
        """That which has passed outside the guest."""
        self.root.time_used += (now := monotonic_ns()) - self._counted_until
        self._counted_until = now

    @property
    def seconds_left(self) -> float | None:
        return None if self._timeout is None else self._timeout - self.root.time_used / 1e9

    def _stalls(self) -> list[Stall | None]:
        return list(self.blocked.values())  # at once, since another thread may be answering

    @property
    def nap(self) -> float | None:
        """How soon to advance again, if nothing is ready. None if only an answer or a coroutine can help."""
        naps = [stall.seconds for stall in self._stalls() if stall and stall.seconds is not None]
        if not self.calling and None in self.blocked.values():
            naps.append(_NAP_FOR_A_TURN)
        return min(naps, default=None)

    @property
    def needs_host(self) -> bool:
        """Whether all that is left is to wait for answers, some of them perhaps only for a while."""
        is_busy = self.ready or self.started or any(stall and not stall.call for stall in self._stalls())
        return bool(self.calling) and not is_busy

    # ---- Running

    def advance(self, fuel: int) -> None:
        """Until that much has been used, or the task has ended, or nothing in it can go on."""
        self.prepare()
        root, may_retry = self.root, True
        until = root.fuel_used + fuel
        while self.outcome is None and not self.dying:
            self.count_time()
            if not self.ready:
                if root.is_cancelled or (self.seconds_left or 0) < 0:
                    self.ready.append(self.leaves()[0])  # which will say so
                elif may_retry and self.blocked:
                    self.ready.extend(self.blocked)
                    self.blocked.clear()
                    may_retry = False
                else:
                    return
            before = root.fuel_used
            state = self._resume(self.ready[0], fuel if fuel == UNLIMITED else max(until - before, 0))
            if state == "paused":
                return
            may_retry = may_retry or state != "blocked" or root.fuel_used != before

    def _resume(self, strand: Strand, fuel: int) -> str:
        before = self.root.fuel_used
        try:
            state, value = strand.run.resume(fuel, True, 0, *strand.answer)
        except BaseException as error:
            if not strand.run.has_ended:
                raise
            self._end(self.ready.popleft(), None, error)
            return "finished"
        finally:
            self.start_clock()
        strand.answer = NO_ANSWER
        if strand.call and isinstance(value, Stall) and value.call and self.root.fuel_used == before:
            value.call = strand.call  # it is the same read
        self._forget_call(strand)
        while isinstance(value, Run):
            value.note_awaited_by(strand.run)
            strand = self.ready[0] = Strand(value, strand)
            (state, value), strand.run.report = strand.run.report, None
        if state == "finished":
            self._end(self.ready.popleft(), value, None)
        elif state != "paused":
            self._wait(self.ready.popleft(), value, is_blocked=state == "blocked")
        return state

    def _wait(self, strand: Strand, reason: Any, *, is_blocked: bool) -> None:
        try:
            self.note_wait(strand, reason, is_blocked=is_blocked)
            self.ready.extendleft(reversed(branch_off(strand)))
        except Error as error:
            self.finish(None, error)
            strand.run.abandon()

    def note_wait(self, strand: Strand, reason: Any, *, is_blocked: bool) -> None:
        if isinstance(reason, Deferred):
            raise ConversionError("a host function cannot return DEFERRED; grant that in place of the function")
        if is_blocked:
            self.blocked[strand] = reason
        elif not isinstance(reason, Call):
            self.awaiting[strand] = reason
        if isinstance(call := reason.call if isinstance(reason, Stall) else reason, Call):
            self.calling[call], strand.call, call._settler = strand, call, ref(self)
            if not self.can_defer:
                raise only_for_tasks(call.name)

    # ---- Answers

    def settle(self, call: Call, value: object, error: Exception | None) -> None:
        strand, answer = self.calling[call], NO_ANSWER
        if call._taker:
            call._taker(value, error)
        else:
            answer = (None, error) if error else ((call._check or self.engine.keep)(value), None)
        self._forget_call(strand)
        if not call._taker or strand in self.blocked:  # or else it is about to try again
            self.deliver(strand, answer)

    def deliver(self, strand: Strand, answer: Outcome) -> None:
        strand.answer = answer
        self.blocked.pop(strand, None)
        self.ready.append(strand)
        if self.on_answer:
            self.on_answer()

    def _forget_call(self, strand: Strand) -> None:
        if call := strand.call:
            del self.calling[call]
            strand.call = call._settler = None

    # ---- Endings

    def _end(self, strand: Strand, value: object, error: BaseException | None) -> None:
        self._forget_call(strand)
        if isinstance(error, ScriptError) and (inner := strand.branch_error) and error.__cause__ is inner:
            inner.frames += error.frames
            error = inner
        parent, group, report = strand.parent, strand.group, strand.run.report
        if not parent or (group and error and not (report and isinstance(error, ScriptError))):
            return self.finish(value, error)
        if not group:
            parent.answer = value, error
        elif isinstance(error, ScriptError):
            self._cancel(group)
            parent.answer, parent.branch_error = (_as_caught(strand.run, error), error), error
        else:
            if strand.index is not None:
                set_item(group.results, strand.index, report)
            group.size -= 1
            if group.size:
                return None
            parent.answer = group.results, None
        return self.ready.appendleft(parent)

    def finish(self, value: object, error: BaseException | None) -> None:
        self.outcome = value, error
        self._cancel(None)
        self.root.abandon()

    def _cancel(self, group: Group | None) -> None:
        """Its strands and all that they are waiting for, or with no group every strand."""
        doomed: set[Strand] = set()
        for strand in with_ancestors(self.leaves()):
            if group is None or strand.group is group or strand.parent in doomed:
                doomed.add(strand)
                strand.run.abandon()
                self._forget_call(strand)
                self.blocked.pop(strand, None)
                self._drop(self.awaiting.pop(strand, None) or self.started.pop(strand, None))
        self.ready = deque(strand for strand in self.ready if strand not in doomed)

    def _drop(self, awaitable: Any) -> None:
        if hasattr(awaitable, "add_done_callback"):
            awaitable.cancel()
            self.dying.append(awaitable)
        elif hasattr(awaitable, "cr_frame"):
            awaitable.close()  # or Python would warn that it was never awaited


def _as_caught(branch: Run, error: ScriptError) -> object:
    """What `catch` would have got. None if that has yet to be given a line, as for a host function's exception."""
    if not branch.threw_message:
        return branch.report
    return {"message": branch.report, "line": error.frames[0].line} if error.frames else None
