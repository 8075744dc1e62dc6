"""Writes the tables in built-ins.md from runtime/builtins.py: `python docs/builtin_table.py`."""

from pathlib import Path

from stackyard.runtime.builtins import SECTIONS, Builtin

PAGE = Path(__file__).with_name("built-ins.md")
START = "## Any value\n"


def section(title: str, builtins: list[Builtin]) -> str:
    rows = "".join(f"| `{builtin.usage}` | {builtin.summary} |\n" for builtin in builtins)
    return f"## {title}\n\n| Call | Gives |\n| --- | --- |\n{rows}"


def updated_page() -> str:
    return PAGE.read_text(encoding="utf-8").partition(START)[0] + "\n".join(map(section, SECTIONS, SECTIONS.values()))


if __name__ == "__main__":
    PAGE.write_text(updated_page(), encoding="utf-8")
