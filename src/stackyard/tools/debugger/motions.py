"""How far each command lets the guest run."""

from stackyard.tools.debugger.lines import line_starts
from stackyard.tools.outline import is_return, leaves_frame
from stackyard.tools.stepping import EVERY, LiveFrame

_RESULT_WIDTH = 200


class Motion:
    """This one stops at the next instruction."""

    level = EVERY
    """It need not be shown frames deeper than this."""
    news = ""
    """What to say when it has ended."""

    def ends_at(self, frame: LiveFrame) -> bool:
        return True


class Continue(Motion):
    level = 0

    def ends_at(self, frame: LiveFrame) -> bool:
        return False


class Step(Motion):
    """To the start of a line, or back in a caller."""

    def __init__(self, start: LiveFrame | None = None) -> None:
        self._start_level = start.level if start else 0

    def ends_at(self, frame: LiveFrame) -> bool:
        return frame.level < self._start_level or frame.offset in line_starts(frame.outline)


class Next(Step):
    """Likewise, but not inside a call, even one that takes this frame's place."""

    def __init__(self, start: LiveFrame) -> None:
        super().__init__(start)
        self.level = start.level
        self._pass_tail_call(start)

    def ends_at(self, frame: LiveFrame) -> bool:
        if frame.level > self.level:
            return False
        self._pass_tail_call(frame)
        return super().ends_at(frame)

    def _pass_tail_call(self, frame: LiveFrame) -> None:
        if leaves_frame(frame.instruction) and not is_return(frame.instruction):
            self.level = frame.level - 1


class Finish(Motion):
    """Back in the caller."""

    def __init__(self, start: LiveFrame) -> None:
        self.level = start.level
        self._note_result(start)

    def ends_at(self, frame: LiveFrame) -> bool:
        if frame.level == self.level:
            self._note_result(frame)
        return frame.level < self.level

    def _note_result(self, frame: LiveFrame) -> None:
        self.news = _tell_results("returned", frame)


class Return(Motion):
    """To where it starts to return, where the locals can still be seen."""

    def __init__(self, start: LiveFrame) -> None:
        self.level = start.level

    def ends_at(self, frame: LiveFrame) -> bool:
        if frame.level == self.level:
            self.news = _tell_results("returning", frame)
        return frame.level < self.level or bool(self.news)


def _tell_results(verb: str, frame: LiveFrame) -> str:
    """Nothing, unless it is about to return."""
    slots = frame.outline.results(frame.offset)
    if slots is None:
        return ""
    return f"{verb} {', '.join(frame.slots(slots.start, slots.stop, _RESULT_WIDTH)) or 'nothing'}"
