"""The page's bytecode panes: a row for each instruction and each case of a table, and an arrow for each jump."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.bytecode.arrows import MOST_LANES, assign_lanes
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import format_briefly, mnemonic
from stackyard.bytecode.flow_graph import OUTCOMES, basic_blocks, edges_from
from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.instruction import Instruction
from stackyard.bytecode.loaded_listing import loaded_rows
from stackyard.tools.explorer.sources import Sources
from stackyard.tools.outline import Identity, Outline, identify

if TYPE_CHECKING:
    from stackyard.frontends.wasm.loaded import Branch

_LONGEST_OPERANDS = 120
_NEXT = -(2**40)  # stands for the instruction after a jump, which may be its target too
_SHORT_CIRCUIT = re.compile(r"&&|\|\||(?:and|or)\b")
_LABEL_NAME = re.compile(r'\(?\s*\w+\s+(\$"[^"]*"|\$[^\s()]+)')


def short_circuits(outline: Outline) -> set[int]:
    """The source offsets of its `&&` and `||`."""
    text = outline.chunk.source.text or ""
    origins = {outline.chunk.origin(offset) for offset, each in outline.instructions.items() if each.op.jumps}
    return {origin for origin in origins if _SHORT_CIRCUIT.match(text, origin)}


class Listing:
    """All the functions, one after another."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._rows: list[dict[str, Any]] = []
        self._arrows: list[dict[str, object]] = []
        self._opcodes: dict[str, tuple[str, str]] = {}
        self.row_at: dict[Identity, dict[int, int]] = {}
        """By function, and then by offset."""

    def export(self) -> dict[str, object]:
        return {"rows": self._rows, "arrows": self._arrows, "opcodes": self._opcodes}

    def add_compiled(self, outline: Outline) -> None:
        chunk, first, varying = outline.chunk, self._start(outline.chunk), short_circuits(outline)
        branches: dict[int, tuple[Branch, ...]] = getattr(chunk.definition, "branches", {})
        labels_at, jumps = {offset: self._labels(chunk, named) for offset, named in branches.items()}, []
        cases_at = {
            offset: list(_cases(branches[offset]))
            for offset, instruction in outline.instructions.items()
            if instruction.op.has_table
        }
        starts = accumulate((1 + len(cases_at.get(offset, ())) for offset in outline.instructions), initial=first)
        row_at = self.row_at[identify(chunk)] = dict(zip(outline.instructions, starts, strict=False))
        for offset, instruction in outline.instructions.items():
            op, labels, exits = instruction.op, labels_at.get(offset, []), _exits(instruction, row_at)
            name, _, operands = format_briefly(chunk, instruction, is_annotated=False).partition(" ")
            self._opcodes[name] = op.effect, op.summary
            if op.has_table:
                jumps += self._add_table(chunk, instruction, cases_at[offset], labels)
                continue
            jumps += [(row_at[offset], target, kind) for target, kind, _, is_taken in exits if is_taken]
            note = shorten(escape(outline.name_in(instruction)), _LONGEST_OPERANDS)
            details = {
                "note": labels[0]["text"] if labels else note,
                "takes": op.inputs(instruction.operands),
                "exits": exits,
                "labels": labels,
                "varies": outline.chunk.origin(offset) in varying,
            }
            if op.jumps:
                words, plain = operands.split(), len(op.operands) - 1
                operands = " ".join([*words[:plain], "->", *words[plain:]])
            row = self._add_row(chunk, offset, name, operands)
            row |= {key: value for key, value in details.items() if value}
        self._add_arrows(first, jumps)

    def add_verdict(self, chunk: Chunk) -> None:
        """Give the rows of a function that has been added the verifier's depths and faults."""
        row_at = self.row_at[identify(chunk)]
        for block in basic_blocks(chunk):
            for instruction, depth in zip(block.instructions, block.depths, strict=False):
                self._rows[row_at[instruction.offset]]["depth"] = depth
            for offset, message in block.faults.items():
                self._rows[row_at[offset]]["fault"] = escape(message)
            for edge in block.edges:
                if edge.depth is not None:
                    path = {"from": row_at[block.instructions[-1].offset], "depth": edge.depth}
                    self._rows[row_at[edge.target]].setdefault("paths", []).append(path)

    def add_optimized(self, chunk: Chunk, instructions: InstructionSet) -> None:
        first, rows = self._start(chunk), list(loaded_rows(chunk, instructions))
        row_of, jumps = [], []
        for index, (instruction, label, is_fused, operands) in enumerate(rows):
            op, targets = instruction.op, instruction.targets
            row_of.append(len(self._rows))
            if op.has_table:
                operands = operands.rsplit(" ", len(targets))[0]
            row = self._add_row(chunk, instruction.offset, op.name, operands)
            row |= {"at": label} | ({"fused": True} if is_fused else {})
            if op.has_table:
                for case, title in _cases(targets):
                    jumps.append((len(self._rows), targets[case], "plain"))
                    self._add_case(chunk, instruction.offset, title, rows[targets[case]].label.removesuffix(":"))
            elif targets:
                outcomes = OUTCOMES.get(op.name)
                kind = outcomes[0][0] if outcomes else "back" if targets[0] <= index else "plain"
                jumps.append((row_of[index], targets[0], kind))
        self._add_arrows(first, [(source, row_of[target], kind) for source, target, kind in jumps])

    def _start(self, chunk: Chunk) -> int:
        self._rows.append({"heading": escape(chunk.name)})
        return len(self._rows)

    def _add_row(self, chunk: Chunk, offset: int, name: str, operands: str) -> dict[str, Any]:
        place = self._sources.find(chunk.source.name, chunk.origin(offset))
        row = {"at": f"{offset:04x}", "op": name, "operands": shorten(operands, _LONGEST_OPERANDS), "place": place}
        self._rows.append(row)
        return row

    def _add_table(
        self, chunk: Chunk, table: Instruction, cases: list[tuple[int, str]], labels: list[dict[str, object]]
    ) -> list[tuple[int, int, str]]:
        """Gives the jump of each case."""
        row_at, jumps = self.row_at[identify(chunk)], []
        self._add_row(chunk, table.offset, mnemonic(table), "").update(takes=1, cases=[case for case, _ in cases])
        for case, title in cases:
            target, label = table.targets[case], labels[case]
            jumps.append((len(self._rows), row_at[target], "plain"))
            row = self._add_case(chunk, table.offset, title, f"{target:04x}")
            row.update(note=label["text"], labels=[label], exits=[(row_at[target], "plain", title, True)])
        return jumps

    def _add_case(self, chunk: Chunk, offset: int, title: str, target: str) -> dict[str, Any]:
        row = self._add_row(chunk, offset, title, f"-> {target}")
        row |= {"at": "", "isCase": True}
        return row

    def _add_arrows(self, first: int, jumps: Iterable[tuple[int, int, str]]) -> None:
        kinds = {(source, target): kind for source, target, kind in jumps}
        lanes = assign_lanes([(source - first, target - first) for source, target in kinds])
        self._arrows += [
            {"from": source, "to": target, "kind": kind, "lane": lanes.get(target - first, MOST_LANES)}
            for (source, target), kind in kinds.items()
        ]

    def _labels(self, chunk: Chunk, named: "Sequence[Branch]") -> list[dict[str, object]]:
        """The block that a WebAssembly branch names, or that each of its cases does."""
        labels: list[dict[str, object]] = []
        for depth, kind, origin in named:
            name = _LABEL_NAME.match(chunk.source.text or "", origin)
            text = "the function" if kind == "function" else f"{kind} {name[1] if name else depth}"
            place = self._sources.find(chunk.source.name, origin)
            labels.append({"text": shorten(escape(text), _LONGEST_OPERANDS), "kind": kind, "place": place})
        return labels


def _cases(targets: Sequence[Hashable]) -> Iterator[tuple[int, str]]:
    """The first index and the title of each run of a table's cases that have one target. The last is the default."""
    first = 0
    for _, run in groupby(targets[:-1]):
        last = first + len(list(run)) - 1
        yield first, f"case {first}" if first == last else f"cases {first}-{last}"
        first = last + 1
    yield first, "default"


def _exits(instruction: Instruction, row_at: dict[int, int]) -> list[tuple[int, str, str, bool]]:
    """Each row that a jump can lead to, the kind and name of that outcome, and whether it is the jump's doing."""
    if not instruction.op.jumps or instruction.op.has_table:
        return []
    following = row_at[instruction.offset] + 1
    return [
        (row_at.get(target, following), kind, label, target != _NEXT)
        for target, kind, label, _ in edges_from(instruction, _NEXT)
        if target in row_at or target == _NEXT  # nothing has checked where unreachable code jumps to
    ]
