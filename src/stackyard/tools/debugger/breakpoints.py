"""Breakpoints, and finding the instructions that a line or a function's name stands for."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from stackyard.base.errors import CompileError
from stackyard.base.wording import did_you_mean
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcodes import Op
from stackyard.embedding.inside import Inside
from stackyard.embedding.vm import VM
from stackyard.store.importers import MissingModule
from stackyard.tools.debugger.evaluation import Expression, Refusal
from stackyard.tools.debugger.lines import format_place, line_starts
from stackyard.tools.debugger.watching import Watchpoint
from stackyard.tools.outline import Identity, Outline, identify
from stackyard.tools.stepping import LiveFrame, make_outline

_Site = tuple[Outline, int]
_LINE = re.compile(r"(?:(.+):)?(0x[0-9a-fA-F]{1,9}|[0-9]{1,9})")


class Request(NamedTuple):
    """A breakpoint as it was typed, and the file that was current."""

    where: str
    condition: str
    file: str


class Breakpoint:
    def __init__(self, number: int, request: Request, sites: list[_Site], is_on_entry: bool) -> None:
        self.number, self.request, self.hits = number, request, 0
        self.condition = Expression(request.condition, sites[0][0].chunk) if request.condition else None
        self.place = ", ".join(dict.fromkeys(format_place(*site) for site in sites))
        self.lines = {(outline.chunk.source.name, outline.line(offset)) for outline, offset in sites}
        self.sites = {(identify(outline.chunk), offset) for outline, offset in sites}
        self.loops: set[tuple[Identity, int]] = {
            (identify(outline.chunk), each.offset)
            for outline, offset in sites
            for each in outline.instructions.values()
            if is_on_entry and offset in each.targets
        }
        """If a function starts with a loop, the jumps back to there, which are not calls."""
        self._is_looping = False

    def __str__(self) -> str:
        return f"breakpoint {self.number} at {self.place}" + (f" if {self.condition.text}" if self.condition else "")

    def is_reached(self, frame: LiveFrame) -> bool:
        site = identify(frame.chunk), frame.offset
        was_looping, self._is_looping = self._is_looping, site in self.loops
        return site in self.sites and not was_looping


class Breakpoints:
    def __init__(self, vm: VM, chunks: Callable[[], Iterable[Chunk]]) -> None:
        self._vm, self._chunks, self._last_number = vm, chunks, 0
        self.by_number: dict[int, Breakpoint | Watchpoint] = {}

    @property
    def at_places(self) -> list[Breakpoint]:
        return [each for each in self.by_number.values() if isinstance(each, Breakpoint)]

    @property
    def watchpoints(self) -> list[Watchpoint]:
        return [each for each in self.by_number.values() if isinstance(each, Watchpoint)]

    def offsets(self) -> set[int]:
        return {offset for each in self.at_places for _, offset in each.sites | each.loops}

    def lines(self, file: str) -> set[int]:
        return {line for each in self.at_places for name, line in each.lines if name == file}

    def add(self, request: Request) -> Breakpoint:
        added = self.by_number[self._last_number + 1] = self._place(self._last_number + 1, request)
        self._last_number += 1
        return added

    def watch(self, expression: Expression, file: str) -> Watchpoint:
        self._last_number += 1
        added = self.by_number[self._last_number] = Watchpoint(self._last_number, expression, file)
        return added

    def inherit(self, earlier: "Breakpoints") -> Iterator[str]:
        """Those of the last run, whose program may have been edited since. Gives the reason for each that is lost."""
        self._last_number = earlier._last_number
        for number, each in earlier.by_number.items():
            try:
                if isinstance(each, Breakpoint):
                    self.by_number[number] = self._place(number, each.request)
                else:
                    self.by_number[number] = Watchpoint(number, each.expression, each.file)
            except Refusal as refusal:
                yield f"cleared breakpoint {number}: {refusal}"

    def _place(self, number: int, request: Request) -> Breakpoint:
        line = _LINE.fullmatch(request.where)
        sites = self._on_line(line[1] or request.file, _number(line[2])) if line else self._on_entry(request.where)
        return Breakpoint(number, request, sites, not line)

    def _on_entry(self, name: str) -> list[_Site]:
        """Every function of that name, since methods may share one."""
        found = [each for each in self._outlines if each.chunk.name in (name, name.removeprefix("$"))]
        if not found:
            names = (each.chunk.name for each in self._outlines)
            raise Refusal(f"there is no function '{name}'{did_you_mean(name, names)}")
        return [(outline, min(line_starts(outline), default=0)) for outline in found]

    def _on_line(self, file: str, line: int) -> list[_Site]:
        """A line with no code stands for the next that has some."""
        names = {each.chunk.source.name for each in self._outlines}
        matching = names & {file} or {name for name in names if _is_called(name, file)}
        if len(matching) != 1:
            raise Refusal(f"'{file}' is not one of the program's files: {', '.join(sorted(names))}")
        outlines = [each for each in self._outlines if each.chunk.source.name in matching]
        sites = [(each, offset) for each in outlines for offset in line_starts(each) if each.line(offset) >= line]
        if not sites:
            raise Refusal(f"{file} has no code at or after line {line}")
        first = min(outline.line(offset) for outline, offset in sites)
        return [(outline, offset) for outline, offset in sites if outline.line(offset) == first]

    @cached_property
    def _outlines(self) -> list[Outline]:
        """Of the program and all that it may import."""
        outlines, seen = list(map(make_outline, self._chunks())), set[str]()
        for outline in outlines:
            outlines += map(make_outline, self._imported_by(outline, seen))
        return outlines

    def _imported_by(self, outline: Outline, seen: set[str]) -> Iterator[Chunk]:
        importer, chunk = Inside(self._vm).importer, outline.chunk
        for _, op, operands, _ in outline.instructions.values():
            if op is Op.IMPORT:
                with suppress(MissingModule, CompileError):  # the run reports these, if it gets that far
                    if (key := importer.find(str(chunk.constants[operands[0]]), chunk.source.name)) not in seen:
                        seen.add(key)
                        yield from (image.chunk for image in importer.load(key)._images)


def _number(text: str) -> int:
    return int(text, 16 if text.startswith("0x") else 10)


def _is_called(path: str, name: str) -> bool:
    return any((os.sep + each).endswith(os.sep + os.path.normpath(name)) for each in (path, os.path.splitext(path)[0]))
