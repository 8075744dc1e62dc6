"""The runs that make up one task, and how they stand to each other.

A task starts as one run. Another is added when a function of the same VM, such as an export, stops inside a call. When
a call waits inside `parallel`, the stack is cut in three: the caller, the loop, which goes on to the next item, and the
branch that is waiting. Each run is a strand, and its parent is the one that is waiting for it.
"""

from collections.abc import Iterable, Iterator

from stackyard._runtime import Function, Run, find_parallel, split
from stackyard.base.errors import ScriptError
from stackyard.base.waits import Call, Outcome

NO_ANSWER: Outcome = None, None


class Group:
    """One call of `parallel`: its list of results, and how many of its strands have yet to finish."""

    def __init__(self, results: Function) -> None:
        self.results, self.size = results, 0


class Strand:
    """With no group, it is a call that its parent made. In one, it is the branch for an index, or else the loop."""

    def __init__(
        self, run: Run, parent: "Strand | None" = None, group: Group | None = None, index: int | None = None
    ) -> None:
        self.run, self.parent, self.group, self.index = run, parent, group, index
        self.answer = NO_ANSWER
        self.call: Call | None = None
        self.branch_error: ScriptError | None = None
        """The last that was thrown on to it."""

    def lineage(self) -> Iterator["Strand"]:
        strand: Strand | None = self
        while strand:
            yield strand
            strand = strand.parent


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


def branch_off(waiting: Strand) -> list[Strand]:
    """Cut it, and those that called it, at each call of `parallel`. Gives the loops, innermost first."""
    loops, changed, strand = list[Strand](), [waiting], waiting
    while True:
        if found := find_parallel(strand.run):
            group = strand.group
            loops.append(loop := _cut(strand, *found))
            changed.append(loop)
            if loop.group is group:  # its caller was cut at an earlier item
                break
        elif strand.group:
            break
        if not strand.parent:
            break
        changed.append(strand := strand.parent)
    for strand in reversed(changed if loops else ()):
        if strand.parent:
            strand.run.note_awaited_by(strand.parent.run)
    return loops


def _cut(strand: Strand, level: int, results: Function, index: int) -> Strand:
    """The strand becomes the branch, since it has the wait. Gives the loop."""
    loop = rest = Strand(strand.run, strand.parent, strand.group, strand.index)
    strand.run = split(rest.run, level)
    if not (rest.group and rest.index is None and level == 1):
        loop = Strand(split(rest.run, level - 1), rest, Group(results))
    assert loop.group
    loop.group.size += 1 if loop is rest else 2
    strand.parent, strand.group, strand.index = loop.parent, loop.group, index
    return loop
