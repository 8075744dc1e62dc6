"""Draws docs/performance.svg from the tables in docs/performance.md, so that the figures stand in one place."""

import math
import re

from benchmarks.engines import HERE

_DOCS = HERE.parent / "docs"
# A title, the heading above a table, and the column.
_PANELS = [
    ("Interpreter / Lua 5.4", "The interpreter alone", "Lua 5.4"),
    ("JIT / LuaJIT, from a cold start", "Small programs", "Default"),
    ("WebAssembly JIT / wasmtime, warm", "Small modules", "Warm"),
]
_PANEL_WIDTH, _ROW_HEIGHT, _TOP, _AXIS, _PIXELS_TO_DOUBLE = 310, 20, 62, 235, 44


def _column(heading: str, name: str) -> dict[str, float]:
    table = re.search(rf"^### {heading}\n[^|]*((?:\|.*\n)+)", (_DOCS / "performance.md").read_text(), re.MULTILINE)
    assert table
    titles, _, *rows = ([cell.strip(" *") for cell in line.split("|")[1:-1]] for line in table[1].splitlines())
    return {row[0]: float(row[titles.index(name)]) for row in rows}


def _panel(title: str, ratios: dict[str, float]) -> list[str]:
    shapes = [f'<text x="10" y="{_TOP - 14}" font-weight="bold">{title}</text>']
    for row, (name, ratio) in enumerate(ratios.items()):
        y, length = _TOP + row * _ROW_HEIGHT, math.log2(ratio) * _PIXELS_TO_DOUBLE
        weight, colour = "bold" if " " in name else "normal", "#2a6fbb" if ratio <= 1 else "#c8501e"
        anchor, x = ("start", _AXIS + 5) if ratio <= 1 else ("end", _AXIS - 5)
        shapes += [
            f'<text x="10" y="{y + 12}" font-weight="{weight}">{name}</text>',
            f'<path d="M{_AXIS} {y + 1}h{length:.1f}v14H{_AXIS}z" fill="{colour}"/>',
            f'<text x="{x}" y="{y + 12}" text-anchor="{anchor}" font-weight="{weight}">{ratio:.2f}</text>',
        ]
    return [*shapes, f'<path d="M{_AXIS} {_TOP - 3}v{len(ratios) * _ROW_HEIGHT + 2}" stroke="#555"/>']


panels = {title: _column(heading, name) for title, heading, name in _PANELS}
width, height = _PANEL_WIDTH * len(panels), _TOP + _ROW_HEIGHT * max(map(len, panels.values())) + 8
lines = [
    f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="12">',
    f'<rect width="{width}" height="{height}" fill="white"/>',
    '<text x="10" y="20" fill="#555">Ratios of time, on a log scale. Left of the line is faster.</text>',
]
for number, panel in enumerate(panels.items()):
    lines += [f'<g transform="translate({number * _PANEL_WIDTH})">', *_panel(*panel), "</g>"]
(_DOCS / "performance.svg").write_text("\n".join([*lines, "</svg>", ""]))
