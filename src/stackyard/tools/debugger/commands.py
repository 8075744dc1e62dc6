"""The debugger's commands, which have pdb's names."""

import re
from collections.abc import Callable
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.base.wording import counted
from stackyard.embedding.vm import VM
from stackyard.tools.debugger import motions, views
from stackyard.tools.debugger.breakpoints import Breakpoint, Breakpoints
from stackyard.tools.debugger.evaluation import VALUE_WIDTH, Expression, Refusal
from stackyard.tools.debugger.motions import Motion
from stackyard.tools.stepping import LiveFrame

Answer = Motion | list[str]
"""How the guest is to go on, or else what to print."""


class Quit(Exception):
    pass


class Stop:
    """The state that lasts while the guest is stopped in one place."""

    def __init__(self, frames: list[LiveFrame], breakpoints: Breakpoints, vm: VM) -> None:
        self.frames, self.breakpoints, self.vm = frames, breakpoints, vm
        self._selected = len(frames) - 1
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
        test = Expression(condition, self.vm) if condition else None
        return [_describe(self.breakpoints.add(where, test, self.frame.chunk.source.name))]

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
        # A plain name needs nothing of the VM, which may be out of memory, and need not be one that MiniLang allows.
        known = dict([*frame.globals(VALUE_WIDTH), *frame.upvalues(VALUE_WIDTH), *frame.locals(VALUE_WIDTH)])
        return [known.get(argument) or known.get(f"${argument}") or Expression(argument, self.vm).evaluate(frame)]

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

    def quit(self, argument: str) -> Answer:
        raise Quit


class Command(NamedTuple):
    names: str
    argument: str
    summary: str
    run: Callable[[Stop, str], Answer]


COMMANDS = [
    Command(
        "b break", "[WHERE[, CONDITION]]", "stop at LINE, FILE:LINE or FUNCTION; alone, list them", Stop.set_breakpoint
    ),
    Command("cl clear", "[NUMBER...]", "remove those breakpoints, or all", Stop.clear),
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
    Command("p pp", "EXPRESSION", "print a variable or a MiniLang expression", Stop.print_value),
    Command("locals", "", "print the local and captured variables", Stop.show_locals),
    Command("globals", "", "print the globals", lambda stop, _: views.variables(stop.frame.globals(views.WIDTH))),
    Command("stack", "", "print the operand stack, the top first", lambda stop, _: views.stack(stop.frame)),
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


def _describe(each: Breakpoint) -> str:
    condition = f" if {each.condition.text}" if each.condition else ""
    hits = f" (hit {counted(each.hits, 'time')})" if each.hits else ""
    return escape(f"breakpoint {each.number} at {each.place}{condition}{hits}")
