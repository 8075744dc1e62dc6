"""The call stack of a script's run."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from stackyard._runtime import Handle
from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image
from stackyard.ir.records import WORD
from stackyard.runtime.layout import Code
from stackyard.runtime.tags import ObjectKind
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.heap import NIL, HeapReader, HeapWriter, pack_words, read_words
from stackyard.snapshots.places import Places, Stop
from stackyard.snapshots.records import AT_CALL, AT_IMPORT
from stackyard.snapshots.scripts import ScriptReader, ScriptWriter


class Stopped(NamedTuple):
    """What the runtime tells of a run."""

    frames: list[tuple[int, int, int, Image, int]]
    """Each one's Code, ip, fp and image, and for WebAssembly its instance; outermost first."""
    stack: int
    pushed: int
    routine: int
    is_awaiting: bool
    blocked_since: int
    output_used: int


class Stack(NamedTuple):
    """What the runtime makes a run from."""

    frames: list[tuple[int | Handle, int, int]]
    """Each one's Code or routine, its position in that, and its distance into the slots."""
    slots: bytearray
    routine: int = 0
    awaited_import: int = 0


def stop_at(places: Places, code: int, ip: int, *, is_top: bool) -> tuple[Stop, int]:
    """With the number of slots that are the frame's own."""
    stop = (places.paused if is_top else places.calling)[ip - code - Code.SIZE]
    return stop, stop.depth if is_top else stop.base


def fitting(places: Places, frame: records.Frame, *, is_top: bool) -> Iterator[tuple[Stop, list[int | None]]]:
    """The stops that a stored frame could be at, each with its values. If the caller takes none, this raises."""
    stops = places.named.get((frame.place, frame.offset), [])
    require(stops and (is_top or frame.place == AT_CALL), f"a frame is at {frame.offset}, where none can stop")
    for stop in stops:
        require(len(frame.values) == (stop.depth if is_top else stop.base), "a frame has the wrong number of values")
        if (values := stop.reconciled(frame.values)) is not None:
            yield stop, values
    raise ValueError("a frame has values that its code cannot have there")


def save_frames(heap: HeapWriter, scripts: ScriptWriter, run: Stopped) -> tuple[list[records.Frame], list[int]]:
    """Or with none, the callee and its arguments."""
    if not run.frames:
        return [], list(map(heap.root, read_words(run.stack, run.pushed)))
    frames = []
    for level, (code, ip, fp, _, _) in enumerate(run.frames, 1):
        image, places = scripts.places(code)
        stop, count = stop_at(places, code, ip, is_top=level == len(run.frames))
        slots = read_words(fp, count)
        values = [None if slot is None else heap.root(slots[slot]) for slot in places.sources(image, stop, count)]
        frames.append(records.Frame(None, stop.place, stop.offset, values))
    return frames, []


def restore_frames(
    heap: HeapReader, scripts: ScriptReader, strand: records.Strand, watch: Watch, *, is_awaiting: bool
) -> Stack:
    stack = Stack([], bytearray())
    if not strand.frames:
        require(strand.unstarted, "a run has nothing to call")
        stack.slots.extend(_slots(heap, strand.unstarted))
    for level, frame in enumerate(strand.frames, 1):
        is_top, closure = level == len(strand.frames), frame.values[0]
        if closure is None or (is_top and is_awaiting and frame.place != AT_CALL):
            raise ValueError("a frame has no function, or is waiting for no call")
        code, places = scripts.function_of(closure, watch)
        stop, values = next(fitting(places, frame, is_top=is_top))
        if frame.place == AT_IMPORT:
            heap.value(values[-1], ObjectKind.MODULE)
        stack.frames.append((code, stop.position if is_top else stop.following, len(stack.slots)))
        stack.slots.extend(_slots(heap, values))
        watch.keep(WORD * len(values))
    return stack


def _slots(heap: HeapReader, values: Sequence[int | None]) -> bytes:
    return pack_words([NIL if root is None else heap.value(root) for root in values])
