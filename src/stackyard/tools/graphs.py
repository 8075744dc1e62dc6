"""Flow graphs as Graphviz's DOT and as Mermaid."""

import html
import re
import textwrap
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.disassembler import format_briefly
from stackyard.bytecode.flow_graph import Block, Edge, basic_blocks

MOST_ROWS = 60
"""Instructions that a block shows. A longer one loses its middle, where no control flow happens."""
LONGEST_TEXT = 48
"""Characters in a row, a name or an edge's label."""

_COLOURS = {"plain": "#57606a", "true": "#1a7f37", "false": "#cf222e", "back": "#0969da", "error": "#9a6700"}
_INK, _FAINT, _BORDER, _HEADER = "#1f2328", "#6e7781", "#8c959f", "#ddeeff"
_FAULT, _FAULT_WASH = "#cf222e", "#ffebe9"
# Mermaid finds markup, Markdown, icons and even `direction LR` inside a label, so only what is surely inert is left.
_ACTIVE_IN_MERMAID = r"(?!(?<=[A-Z0-9])_[A-Z0-9])[^A-Za-z0-9 .,]|(?<=direction) "


class _Row(NamedTuple):
    offset: str
    text: str
    depth: str
    """After the instruction, if control goes on to the next or to where it always jumps."""
    is_faulty: bool = False


def to_dot(chunks: Iterable[Chunk]) -> str:
    lines = [
        "digraph flow {",
        f'  graph [fontcolor="{_INK}" labeljust=l nodesep=0.45 ranksep=0.35 pad=0.15];',
        f'  node [shape=plain fontname="Courier" fontsize=11 fontcolor="{_INK}"];',
        '  label="[n] is the depth of the stack after an instruction"; fontname="Helvetica"; fontsize=11;',
        '  edge [fontname="Helvetica" fontsize=11 arrowsize=0.7 penwidth=1.3];',
    ]
    for number, chunk in enumerate(chunks):
        lines += [f"  subgraph cluster_{number} {{", f"    label=<{_for_dot(chunk.name)}>;"]
        lines.append('    style="rounded,filled"; color="#d0d7de"; fillcolor="#f6f8fa"; margin=14;')
        lines.append('    fontname="Helvetica-Bold"; fontsize=14;')
        blocks = basic_blocks(chunk)
        for block, heading in zip(blocks, _headings(chunk, blocks), strict=True):
            lines.append(f"    {_node(number, block.offset)} [label=<{_dot_table(chunk, block, heading)}>];")
        lines += [f"    {_dot_edge(number, block, edge)};" for block in blocks for edge in block.edges]
        lines.append("  }")
    return "\n".join([*lines, "}\n"])


def to_mermaid(chunks: Iterable[Chunk]) -> str:
    lines, kinds = ["flowchart TD"], []
    for number, chunk in enumerate(chunks):
        lines += [f'  subgraph function{number} ["{_for_mermaid(chunk.name)}"]', "    direction TB"]
        blocks = basic_blocks(chunk)
        for block, heading in zip(blocks, _headings(chunk, blocks), strict=True):
            text = "<br>".join([f"<b>{heading}</b>", *map(_mermaid_row, _rows(chunk, block))])
            style = "faulty" if block.faults else "block" if block.depths else "unreachable"
            lines.append(f'    {_node(number, block.offset)}["{text}"]:::{style}')
        for block in blocks:
            for edge in block.edges:
                arrow = "-.->" if edge.kind in ("back", "error") else "-->"
                label = f'|"{_label(edge)}"|' if _label(edge) else ""
                lines.append(f"    {_node(number, block.offset)} {arrow}{label} {_node(number, edge.target)}")
                kinds.append(edge.kind)
        lines.append("  end")
    for kind, colour in _COLOURS.items():
        if edges := [str(index) for index, each in enumerate(kinds) if each == kind]:
            lines.append(f"  linkStyle {','.join(edges)} stroke:{colour}")
    lines.append("  classDef block,unreachable,faulty text-align:left,font-family:monospace,white-space:nowrap")
    lines.append("  classDef unreachable opacity:0.6,stroke-dasharray:4")
    lines.append(f"  classDef faulty fill:{_FAULT_WASH},stroke:{_FAULT},color:{_INK}")
    return "\n".join([*lines, ""])


def _node(function: int, offset: int) -> str:
    return f"f{function}_{offset:04x}"


def _headings(chunk: Chunk, blocks: list[Block]) -> Iterator[str]:
    unseen = "not checked" if any(block.faults for block in blocks) else "unreachable"
    for block in blocks:
        lines = [chunk.line(each.offset) for each in block.instructions]
        first, last = min(lines), max(lines)
        place = f"lines {first}-{last}, " if first != last else f"line {first}, " if first else ""
        depths = shorten(" or ".join(map(str, sorted(block.arrivals))), LONGEST_TEXT)
        yield place + (f"depth {depths}" if depths else unseen)


def _label(edge: Edge) -> str:
    depth = "" if edge.depth is None else f"depth {edge.depth}"
    return ", ".join(filter(None, [shorten(edge.label, LONGEST_TEXT), depth]))


def _rows(chunk: Chunk, block: Block) -> Iterator[_Row]:
    count = len(block.instructions)
    middle = range(MOST_ROWS // 2, count - MOST_ROWS // 2) if count > MOST_ROWS else range(0)

    def is_shown(index: int) -> bool:
        return index not in middle or block.instructions[index].offset in block.faults

    for are_shown, indices in groupby(range(count), is_shown):
        if are_shown:
            yield from (row for index in indices for row in _rows_of_instruction(chunk, block, index))
        else:
            yield _Row("", f"... {len(list(indices)):,} more", "")


def _rows_of_instruction(chunk: Chunk, block: Block, index: int) -> Iterator[_Row]:
    offset, op, operands, _ = instruction = block.instructions[index]
    goes_on = index < len(block.depths) and (op.jumps or not op.ends)
    depth = str(block.depths[index] - op.inputs(operands) + op.outputs(operands)) if goes_on else ""
    yield _Row(f"{offset:04x}", format_briefly(chunk, instruction), depth, offset in block.faults)
    for line in textwrap.wrap(block.faults.get(offset, ""), LONGEST_TEXT, max_lines=MOST_ROWS):
        yield _Row("", line, "", is_faulty=True)


def _mermaid_row(row: _Row) -> str:
    text = f"{row.offset} {_for_mermaid(row.text)}".strip()
    return f"<i>{text}</i>" if row.is_faulty else text


def _dot_table(chunk: Chunk, block: Block, heading: str) -> str:
    ink, header, style = (_INK, _HEADER, "") if block.depths else (_BORDER, "#eaeef2", ' style="dashed"')
    border = _FAULT if block.faults else _BORDER

    def cell(text: str, colour: str, align: str, more: str = "") -> str:
        return f'<td align="{align}"{more}><font color="{colour}">{text or " "}</font></td>'

    rows = [cell(heading, ink, "left", f' colspan="3" bgcolor="{header}"')]
    for offset, text, after, is_faulty in _rows(chunk, block):
        wash = f' bgcolor="{_FAULT_WASH}"' * is_faulty
        rows.append(
            cell(offset, _FAINT, "left", wash)
            + cell(_for_dot(text), _FAULT if is_faulty and not offset else ink, "left", wash)
            + cell(after and f" [{after}]", _COLOURS["back"], "right", wash)
        )
    table = f'<table border="1" cellborder="0" cellspacing="0" cellpadding="3" color="{border}" bgcolor="white"{style}>'
    return "\n      ".join([table, *(f"<tr>{row}</tr>" for row in rows), "</table>"])


def _dot_edge(function: int, block: Block, edge: Edge) -> str:
    colour, ends = _COLOURS[edge.kind], [_node(function, block.offset), _node(function, edge.target)]
    attributes = f'color="{colour}"'
    if label := _label(edge):
        attributes += f' label=" {label} " fontcolor="{colour}"'
    if edge.depth is not None:
        attributes += ' penwidth=2.6 fontname="Helvetica-Bold"'
    if edge.kind in ("back", "error") or not block.depths:
        attributes += " style=dashed"
    return f"{ends[0]} -> {ends[1]} [{attributes}]"


def _printable(text: str) -> str:
    """XML has no way at all to write U+FFFE or U+FFFF."""
    return shorten(re.sub("[\ufffe\uffff]", "\ufffd", escape(text)), LONGEST_TEXT)


def _for_dot(text: str) -> str:
    """Even in an HTML label, Graphviz expands `\\N` and its like."""
    return html.escape(_printable(text)).replace("\\", "\\\\") or " "


def _for_mermaid(text: str) -> str:
    coded = re.sub(_ACTIVE_IN_MERMAID, lambda found: f"#{ord(found[0])};", _printable(text))
    # Even as codes, `$$` would start a formula, `fa:` an icon and `\n` a line.
    return re.sub("#36;(?=#36;)|#58;(?=fa)|#92;(?=n)", r"\g<0><wbr>", coded) or " "
