"""The runs that make up one task: how they stand to each other, and the one state that each is in.

A task starts as one run. Another is added when a function of the same VM, such as an export, stops inside a call. When
a call waits inside `parallel`, the stack is cut in three: the caller, the loop, which goes on to the next item, and the
branch that is waiting. Each run is a strand, and its parent is the one that is waiting for it.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, Literal
from weakref import ref

from stackyard._runtime import Function, Run, find_parallel, split
from stackyard.base.errors import ScriptError
from stackyard.base.places import Frame
from stackyard.base.waits import Call, Outcome
from stackyard.bytecode.call_stacks import frames_of

NO_ANSWER: Outcome = None, None

State = Literal["ready", "asking", "reading", "sleeping", "queued", "awaiting", "calling", "joining", "ended"]
"""docs/architecture.md draws these. A strand waits only from "ready", and a wait leads only to "ready" or "ended"."""
_LEAF_STATES: tuple[State, ...] = "ready", "asking", "reading", "sleeping", "queued", "awaiting"


class Strand:
    """Under a parent that is joining, it is the branch for an index, or else the loop."""

    __slots__ = (
        "__weakref__",
        "answer",
        "awaited",
        "branch_error",
        "index",
        "line",
        "parent",
        "results",
        "run",
        "state",
    )

    def __init__(self, run: Run, parent: "Strand | None", index: int | None) -> None:
        self.run, self.parent, self.index = run, parent, index
        self.state: State = "ready"
        self.answer = NO_ANSWER
        self.awaited: Any = None
        """A Call, an awaitable, the asyncio task that was made of that, or an Untranslated."""
        self.results: Any = None
        """The holder of its `parallel`'s list, while it is joining."""
        self.line = 0
        """The one that it has joined, until it has had its turn."""
        self.branch_error: ref[ScriptError] | None = None
        """The last that was thrown on to it. Weakly, since a traceback keeps the arguments of the call that failed."""

    @property
    def call(self) -> Call | None:
        return self.awaited if isinstance(self.awaited, Call) else None

    @property
    def is_in_parallel(self) -> bool:
        """Whether it is a branch or a loop itself, and not just a call that one has made."""
        return self.parent is not None and self.parent.state == "joining"

    def frames(self) -> tuple[Frame, ...]:
        """With those of its callers, innermost first."""
        return tuple(frames_of([frame for each in self.lineage() for frame in each.run.frames()]))

    def lineage(self) -> Iterator["Strand"]:
        strand: Strand | None = self
        while strand:
            yield strand
            strand = strand.parent


class Strands:
    """A task's tree. It keeps the links from parents to children, so that strands are in no cycle of references."""

    def __init__(self) -> None:
        self.by_state: defaultdict[State, OrderedDict[Strand, None]] = defaultdict(OrderedDict)
        """An index, in the order in which they came to each state. Only this class writes to it."""
        self._children: dict[Strand, dict[Strand, None]] = {}

    def add(self, run: Run, parent: Strand | None = None, index: int | None = None) -> Strand:
        """It is ready, and comes last."""
        strand = Strand(run, None, index)
        self.by_state["ready"][strand] = None
        if parent:
            self._adopt(parent, strand)
        return strand

    def children(self, strand: Strand) -> Iterable[Strand]:
        return self._children.get(strand, ())

    def descendants(self, strand: Strand) -> list[Strand]:
        found = list(self.children(strand))
        for each in found:
            found += self.children(each)
        return found

    def all(self) -> list[Strand]:
        return [strand for strands in self.by_state.values() for strand in strands]

    def leaves(self) -> Iterator[Strand]:
        """Those that are waiting for no other."""
        for state in _LEAF_STATES:
            yield from self.by_state.get(state, ())

    # ---- Transitions

    def wait(self, strand: Strand, state: State) -> None:
        del self.by_state["ready"][strand]
        strand.state = state
        self.by_state[state][strand] = None

    def wake(self, strand: Strand, *, is_next: bool = False) -> None:
        del self.by_state[strand.state][strand]
        strand.state = "ready"
        self.by_state["ready"][strand] = None
        if is_next:
            self.by_state["ready"].move_to_end(strand, last=False)

    def end(self, strand: Strand) -> None:
        del self.by_state[strand.state][strand]
        strand.state = "ended"
        if parent := strand.parent:
            del self._children[parent][strand]
            if not self._children[parent]:
                del self._children[parent]

    def call(self, caller: Strand, run: Run) -> Strand:
        """The caller has made a call that has stopped. Gives the strand of that, which takes its turn."""
        run.note_awaited_by(caller.run)
        self.wait(caller, "calling")
        self.wake(callee := self.add(run, caller), is_next=True)
        return callee

    def branch_off(self, waiting: Strand) -> None:
        """Cut it, and those that called it, at each call of `parallel`. The loops go next, innermost first."""
        loops: list[Strand] = []
        changed, strand = [waiting], waiting
        while True:
            if found := find_parallel(strand.run):
                parent = strand.parent
                loops.append(loop := self._cut(strand, *found))
                changed.append(loop)
                if loop.parent is parent:  # its caller was cut at an earlier item
                    break
            elif strand.is_in_parallel:
                break
            if not strand.parent:
                break
            changed.append(strand := strand.parent)
        if not loops:
            return
        for strand in reversed(changed):
            if strand.parent:
                strand.run.note_awaited_by(strand.parent.run)
        for loop in reversed(loops):
            self.wake(loop, is_next=True)

    def _cut(self, strand: Strand, level: int, results: Function, index: int) -> Strand:
        """The strand becomes the branch, since it has the wait. Gives the loop."""
        is_loop = strand.is_in_parallel and strand.index is None and level == 1
        branch = split(strand.run, level)
        loop = rest = self.add(strand.run, strand.parent, strand.index)
        strand.run, strand.index = branch, index
        if not is_loop:
            loop = self.add(split(rest.run, level - 1), rest)
            rest.results = results
            self.wait(rest, "joining")
            self._adopt(rest, strand)
        return loop

    def _adopt(self, parent: Strand, child: Strand) -> None:
        if child.parent:
            del self._children[child.parent][child]
        child.parent = parent
        self._children.setdefault(parent, {})[child] = None


def with_ancestors(leaves: Iterable[Strand]) -> list[Strand]:
    """Each comes after its parent."""
    found: dict[Strand, None] = {}
    for leaf in leaves:
        new = []
        for strand in leaf.lineage():
            if strand in found:
                break
            new.append(strand)
        found.update(dict.fromkeys(reversed(new)))
    return list(found)
