"""Which blocked strands to try again, so that the scheduler never has to try them all."""

from _thread import RLock
from collections import OrderedDict
from collections.abc import Callable

from stackyard.base.watch import monotonic
from stackyard.tasks.strands import Strand

_NEVER = float("inf")
_MOST_TRIED_EARLY = 8  # input may have come before the time that was set

Wake = Callable[[], None]


class Alarms:
    """When each strand that is sleeping or reading is worth another try."""

    def __init__(self) -> None:
        self._times: dict[Strand, tuple[float, int]] = {}  # each with a number, so that no two are equal
        self._latest_first: list[Strand] = []
        self._count = 0

    def set(self, strand: Strand, seconds: float | None) -> None:
        self._count += 1
        self._times[strand] = _NEVER if seconds is None else monotonic() + seconds, self._count
        self._latest_first.insert(self._place_of(strand), strand)

    def clear(self, strand: Strand) -> None:
        if strand in self._times:
            del self._latest_first[self._place_of(strand)], self._times[strand]

    def _place_of(self, strand: Strand) -> int:
        """Importing `bisect` or `heapq` for this would slow every start."""
        low, high = 0, len(self._latest_first)
        while low < high:
            middle = (low + high) // 2
            if self._times[self._latest_first[middle]] > self._times[strand]:
                low = middle + 1
            else:
                high = middle
        return low

    @property
    def seconds_left(self) -> float | None:
        time = self._times[self._latest_first[-1]][0] if self._latest_first else _NEVER
        return None if time == _NEVER else max(time - monotonic(), 0)

    def take(self) -> list[Strand]:
        """Those that are due and the next few, in the order in which they were set."""
        early, taken = 0, list[Strand]()
        while self._latest_first and early < _MOST_TRIED_EARLY:
            early += self.seconds_left != 0
            taken.append(self._latest_first.pop())
        return sorted(taken, key=lambda strand: self._times.pop(strand)[1])


class Lines:
    """The order in which a VM's tasks on event loops get their turns. Only the first in a line looks for its turn.

    A line is a number from the runtime, the same for all the runs that are held up by one module or one gate.
    """

    def __init__(self) -> None:
        self._lines: dict[int, OrderedDict[Wake, None]] = {}
        self._lock = RLock()  # each thread may have a loop

    def join(self, line: int, wake: Wake) -> bool:
        """Says whether it is first."""
        with self._lock:
            waiting = self._lines.setdefault(line, OrderedDict())
            waiting[wake] = None
            return next(iter(waiting)) == wake

    def leave(self, line: int, wake: Wake) -> None:
        with self._lock:
            if wake in (waiting := self._lines.get(line, OrderedDict())):
                del waiting[wake]
                if not waiting:
                    del self._lines[line]
                self.call_first(line)

    def call_first(self, line: int) -> None:
        with self._lock:
            if line in self._lines:
                next(iter(self._lines[line]))()


class Queues:
    """One task's strands that are waiting for a turn. While the first in a line cannot go, nor can the rest.

    A task that is on an event loop gives its `wake`, and so takes its place among the others.
    """

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._queues: dict[int, OrderedDict[Strand, None]] = {}
        self._held_by_host: set[int] = set()

    def join(self, strand: Strand, line: int, is_held_by_host: bool, wake: Wake | None) -> None:
        """One that has been tried again keeps its place."""
        if strand.line != line:
            self.leave(strand, wake)
            self._queues.setdefault(line, OrderedDict())[strand] = None
            strand.line = line
        (self._held_by_host.add if is_held_by_host else self._held_by_host.discard)(line)

    def leave(self, strand: Strand, wake: Wake | None) -> None:
        if not (line := strand.line):
            return
        strand.line = 0
        del self._queues[line][strand]
        self._held_by_host.discard(line)
        if not self._queues[line]:
            del self._queues[line]
        if wake:
            self._lines.leave(line, wake)

    def leave_lines(self, wake: Wake) -> None:
        for line in self._queues:
            self._lines.leave(line, wake)

    def firsts(self, wake: Wake | None) -> list[Strand]:
        return [next(iter(queue)) for line, queue in self._queues.items() if not wake or self._lines.join(line, wake)]

    @property
    def are_held_by_host(self) -> bool:
        """Whether there are some, and all are behind tasks that nobody is resuming."""
        return 0 < len(self._held_by_host) == len(self._queues)
