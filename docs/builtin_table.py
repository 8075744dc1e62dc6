"""Writes the tables of functions in built-ins.md and formulas.md from the runtime's: `python docs/builtin_table.py`."""

from pathlib import Path

from stackyard.runtime import builtins, formula_functions
from stackyard.runtime.signatures import Builtin

TABLES = {
    Path(__file__).with_name("built-ins.md"): ("##", builtins.SECTIONS, {}),
    Path(__file__).with_name("formulas.md"): ("###", formula_functions.SECTIONS, formula_functions.SYNONYMS),
}
"""By page: the level of its headings, its sections, and the function that each other name stands for."""


def row(builtin: Builtin, synonyms: dict[str, str]) -> str:
    others = "".join(f", `{other}`" for other, name in synonyms.items() if name == builtin.name)
    return f"| `{builtin.usage}`{others} | {builtin.summary} |\n"


def updated(page: Path) -> str:
    level, sections, synonyms = TABLES[page]
    tables = [
        f"{level} {title}\n\n| Call | Gives |\n| --- | --- |\n{''.join(row(each, synonyms) for each in rows)}"
        for title, rows in sections.items()
    ]
    first_heading = tables[0].partition("\n")[0]
    return page.read_text(encoding="utf-8").partition(f"\n{first_heading}\n")[0] + "\n" + "\n".join(tables)


def updated_pages() -> dict[Path, str]:
    return {page: updated(page) for page in TABLES}


if __name__ == "__main__":
    for path, text in updated_pages().items():
        path.write_text(text, encoding="utf-8")
