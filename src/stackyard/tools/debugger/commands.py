"""The debugger's commands, which have pdb's names."""

import re
from collections.abc import Callable
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.base.wording import counted
from stackyard.tools.debugger import motions, views
from stackyard.tools.debugger.breakpoints import Breakpoint, Breakpoints, Request
from stackyard.tools.debugger.evaluation import Expression, Refusal, look_up
from stackyard.tools.debugger.motions import Motion
from stackyard.tools.debugger.watching import Display, Watchpoint
from stackyard.tools.stepping import LiveFrame, Stepper

Answer = Motion | list[str]
"""How the guest is to go on, or else what to print."""


class Quit(Exception):
    pass


class Restart(Exception):
    pass


class Stop:
    """The state that lasts while the guest is stopped in one place."""

    def __init__(self, stepper: Stepper, breakpoints: Breakpoints, displays: dict[str, Display]) -> None:
        self.stepper, self.breakpoints, self.displays = stepper, breakpoints, displays
        self.frames = stepper.frames()
        self._selected = len(self.frames) - 1
        self._next_line: int | None = None  # to list

    @property
    def frame(self) -> LiveFrame:
        return self.frames[self._selected]

    def obey(self, line: str, is_repeat: bool) -> Answer:
        if not line:
            return []
        name, argument = (*line.split(maxsplit=1), "")[:2]
        command = _find(name)
        if argument and not command.argument:
            raise Refusal(f"`{name}` takes no argument")
        return command.run(self, "" if is_repeat and command.run is Stop.list_source else argument)

    def set_breakpoint(self, argument: str) -> Answer:
        if not argument:
            return list(map(_describe, self.breakpoints.by_number.values())) or ["(no breakpoints)"]
        where, _, condition = map(str.strip, argument.partition(","))
        return [_describe(self.breakpoints.add(Request(where, condition, self.frame.chunk.source.name)))]

    def watch(self, argument: str) -> Answer:
        if not argument:
            return list(map(_describe, self.breakpoints.watchpoints)) or ["(no watchpoints)"]
        added = self.breakpoints.watch(Expression(argument, self.frame.chunk), self.frame.chunk.source.name)
        try:
            return [f"{_describe(added)}, which is {added.start(self.frame, self.frames[-1], self.stepper)}"]
        except Refusal as refusal:
            return [escape(f"{added}, which has no value yet: {refusal}")]

    def display(self, argument: str) -> Answer:
        if argument:
            self.displays[argument] = Display(Expression(argument, self.frame.chunk))
        return self.displayed([argument] if argument else list(self.displays)) or ["(no displays)"]

    def displayed(self, texts: list[str], is_quiet: bool = False) -> list[str]:
        rows = []
        for text in texts:
            try:
                rows.append(self.displays[text].show(self.frame, self.stepper.vm))
            except Refusal as refusal:
                rows += [] if is_quiet else [escape(f"{text} has no value here: {refusal}")]
        return rows

    def undisplay(self, argument: str) -> Answer:
        if not argument:
            self.displays.clear()
        elif not self.displays.pop(argument, None):
            raise Refusal(f"'{argument}' is not being displayed")
        return []

    def clear(self, argument: str) -> Answer:
        known = self.breakpoints.by_number
        numbers = dict.fromkeys(_numbers(argument) or known)
        if unknown := numbers.keys() - known.keys():
            raise Refusal(f"there is no breakpoint {min(unknown)}")
        return [f"cleared {_describe(known.pop(number))}" for number in numbers]

    def select(self, argument: str, direction: int) -> Answer:
        wanted = self._selected + direction * (_numbers(argument) or [1])[0]
        wanted = max(0, min(wanted, len(self.frames) - 1))
        if wanted == self._selected:
            raise Refusal(f"this is the {'innermost' if direction > 0 else 'outermost'} call")
        self._selected, self._next_line = wanted, None
        return views.position(self.frame)

    def where(self, argument: str) -> Answer:
        return views.calls(self.frames, self._selected)

    def list_source(self, argument: str) -> Answer:
        frame, source = self.frame, self.frame.chunk.source
        if source.text is None:
            return views.bytecode(frame, is_whole=False)
        numbers = [] if argument == "." else _numbers(argument)
        first = max(1, (numbers[0] if numbers else frame.outline.line(frame.offset)) - views.AROUND)
        if not argument and self._next_line:
            first = self._next_line
        lines = range(numbers[0], numbers[1] + 1) if len(numbers) > 1 else range(first, first + 2 * views.AROUND + 1)
        self._next_line = lines.stop
        return views.source(frame, lines, self.breakpoints.lines(source.name))

    def print_value(self, argument: str) -> Answer:
        if not argument:
            raise Refusal("`p` needs a variable or an expression")
        frame = self.frame
        return [look_up(argument, frame) or Expression(argument, frame.chunk).evaluate(frame, self.stepper.vm)]

    def show_locals(self, argument: str) -> Answer:
        captured = [(name, f"{value}  (captured)") for name, value in self.frame.upvalues(views.WIDTH)]
        return views.variables(self.frame.locals(views.WIDTH) + captured)

    def disassemble(self, argument: str) -> Answer:
        if argument not in ("", "all"):
            raise Refusal("write `dis`, or `dis all` for the whole function")
        return views.bytecode(self.frame, is_whole=bool(argument))

    def help(self, argument: str) -> Answer:
        shown = [_find(argument)] if argument else COMMANDS
        rows = [f"{each.names.replace(' ', ', ') + ' ' + each.argument:31}  {each.summary}" for each in shown]
        return rows + ["An empty line repeats the last command."] * (not argument)

    def restart(self, argument: str) -> Answer:
        raise Restart

    def quit(self, argument: str) -> Answer:
        raise Quit


class Command(NamedTuple):
    names: str
    argument: str
    summary: str
    run: Callable[[Stop, str], Answer]


RESTART = Command("restart run", "", "read the file again and start over", Stop.restart)
COMMANDS = [
    Command(
        "b break", "[WHERE[, CONDITION]]", "stop at LINE, FILE:LINE or FUNCTION; alone, list them", Stop.set_breakpoint
    ),
    Command("watch", "[EXPRESSION]", "stop when its value changes; alone, list them", Stop.watch),
    Command("cl clear", "[NUMBER...]", "remove those breakpoints and watchpoints, or all", Stop.clear),
    Command("s step", "", "run to the next line, into any call", lambda stop, _: motions.Step(stop.frames[-1])),
    Command("n next", "", "run to the next line, over any call", lambda stop, _: motions.Next(stop.frame)),
    Command("si stepi", "", "run one instruction", lambda stop, _: Motion()),
    Command("r return", "", "run until this call is about to return", lambda stop, _: motions.Return(stop.frame)),
    Command("finish", "", "run until this call has returned", lambda stop, _: motions.Finish(stop.frame)),
    Command("c cont continue", "", "run to a breakpoint, an error or Ctrl-C", lambda stop, _: motions.Continue()),
    Command("w where bt", "", "list the calls, the innermost last", Stop.where),
    Command("u up", "[COUNT]", "look at the caller", lambda stop, argument: stop.select(argument, -1)),
    Command("d down", "[COUNT]", "look at the callee", lambda stop, argument: stop.select(argument, 1)),
    Command("l list", "[. | FIRST[, LAST]]", "list the source; again for more", Stop.list_source),
    Command("dis", "[all]", "list the bytecode around here, or all of the function's", Stop.disassemble),
    Command("p pp", "EXPRESSION", "print a variable or an expression", Stop.print_value),
    Command("display", "[EXPRESSION]", "print it at every stop; alone, print them now", Stop.display),
    Command("undisplay", "[EXPRESSION]", "stop printing it, or any", Stop.undisplay),
    Command("locals", "", "print the local and captured variables", Stop.show_locals),
    Command("globals", "", "print the globals", lambda stop, _: views.variables(stop.frame.globals(views.WIDTH))),
    Command("stack", "", "print the operand stack, the top first", lambda stop, _: views.stack(stop.frame)),
    RESTART,
    Command("h help", "[COMMAND]", "print this", Stop.help),
    Command("q quit exit", "", "leave", Stop.quit),
]


def _find(name: str) -> Command:
    for command in COMMANDS:
        if name in command.names.split():
            return command
    raise Refusal(f"there is no command '{name}'; `help` lists them, and `p {name}` prints a variable")


def _numbers(argument: str) -> list[int]:
    words = argument.replace(",", " ").split()
    if wrong := [word for word in words if not re.fullmatch("[0-9]{1,9}", word)]:
        raise Refusal(f"expected a number, not '{wrong[0]}'")
    return list(map(int, words))


def _describe(each: Breakpoint | Watchpoint) -> str:
    hits = f" (hit {counted(each.hits, 'time')})" if each.hits else ""
    return escape(f"{each}{hits}")
