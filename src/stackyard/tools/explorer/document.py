"""Puts recordings and the page's own files together into one HTML file."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from html import escape as escape_html
from importlib.resources import files
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.base.source import Source
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.fusion import InstructionSet
from stackyard.tools.explorer.listings import Listing, short_circuits
from stackyard.tools.explorer.recording import Recording
from stackyard.tools.explorer.sources import Place, Sources
from stackyard.tools.outline import Outline, identify
from stackyard.tools.stepping import make_outline

MOST_IDLE_INSTRUCTIONS = 10_000
"""Of the functions that did not run. A large module has many, and listing one takes as long as compiling it."""


class Run:
    """A recording, and the functions that its page lists."""

    def __init__(self, lowering: str, recording: Recording, chunks: Iterable[Chunk]) -> None:
        self.lowering, self.recording, self.is_refused = lowering, recording, recording.outcome == "refused"
        ran = {identify(outline.chunk): outline for outline in dict.fromkeys(site[0] for site in recording.sites)}
        self.outlines: list[Outline] = []
        self.is_complete, room = True, MOST_IDLE_INSTRUCTIONS
        for chunk in chunks:
            if not (outline := ran.pop(identify(chunk), None)):
                outline = make_outline(chunk)
                if (room := room - len(outline.instructions)) < 0 and not self.is_refused:
                    self.is_complete = False
                    break
            self.outlines.append(outline)
        self.outlines += [ran[identity] for identity in sorted(ran, key=lambda identity: identity[::2])]

    @property
    def has_short_circuits(self) -> bool:
        return any(map(short_circuits, self.outlines))


class Subject(NamedTuple):
    source: Source
    lang: str
    instructions: InstructionSet


def write_page(subject: Subject, runs: list[Run]) -> str:
    sources = _gather_sources(subject, runs)
    data = {
        "name": escape(subject.source.name),
        "source": sources.lines,
        "runs": [_export(run, subject, sources) for run in runs],
    }
    # With no `<` in it, nothing in the data can end its element.
    values = {
        "title": escape_html(escape(subject.source.name)),
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{([\w.]+)\}\}", lambda match: values.get(match[1]) or _read(match[1]), _read("page.html"))


def _read(name: str) -> str:
    return (files(__package__) / "page" / name).read_text(encoding="utf-8")


def _gather_sources(subject: Subject, runs: list[Run]) -> Sources:
    by_file: dict[str, dict[object, Chunk]] = defaultdict(dict)
    for run in runs:
        for outline in run.outlines:
            by_file[outline.chunk.source.name][identify(outline.chunk)] = outline.chunk
    sources, own, setup = Sources(), subject.source.name, runs[0].recording.failed_setup
    for name in list(by_file) or [own]:
        chunks = list(by_file[name].values())
        imported = {"lox": "lox", "mlasm": "asm"}.get(name.lower().rpartition(".")[2], "minilang")
        source, lang = chunks[0].source if chunks else subject.source, subject.lang if name == own else imported
        sources.add(source, chunks, lang, len(by_file) > 1, setup)
    return sources


def _failure(recording: Recording, compiled: Listing, sources: Sources) -> dict[str, int | Place]:
    """The row of the instruction that failed, or else the place in the source, if either is known."""
    if recording.failed_site:
        outline, offset = recording.failed_site
        return {"row": compiled.row_at[identify(outline.chunk)][offset]}
    setup = recording.failed_setup
    return {"place": sources.find(setup.file, setup.offset)} if setup and setup.file in sources else {}


def _export(run: Run, subject: Subject, sources: Sources) -> dict[str, object]:
    compiled, optimized = Listing(sources), Listing(sources)
    for outline in run.outlines:
        compiled.add_compiled(outline)
        if run.is_refused:
            compiled.add_verdict(outline.chunk)
        else:
            optimized.add_optimized(outline.chunk, subject.instructions)
    return {
        "lowering": run.lowering,
        "compiled": compiled.export(),
        "optimized": optimized.export(),
        "isComplete": run.is_complete,
        "steps": [compiled.row_at[identify(outline.chunk)][offset] for outline, offset in run.recording.sites],
        "failure": _failure(run.recording, compiled, sources),
        **run.recording.export(),
    }
