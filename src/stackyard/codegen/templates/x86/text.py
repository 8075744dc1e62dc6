"""The registers that a line of x86-64 assembly names."""

import re

from stackyard.codegen.templates.terms import BANK_SIZE

_ROWS = [
    *((f"r{letter}x", f"e{letter}x", f"{letter}x", f"{letter}l", f"{letter}h") for letter in "acdb"),
    *((f"r{name}", f"e{name}", name, f"{name}l") for name in ("sp", "bp", "si", "di")),
    *((f"r{number}", f"r{number}d", f"r{number}w", f"r{number}b") for number in range(8, BANK_SIZE)),
    *((f"xmm{number}",) for number in range(BANK_SIZE)),
]
"""By register: its name at each width."""
_MEANINGS = {name: (number, width) for number, row in enumerate(_ROWS) for width, name in enumerate(row)}
_REGISTER = re.compile(r"%(\w+)")


def named_in(line: str) -> list[int]:
    return [_MEANINGS[name][0] for name in _REGISTER.findall(line.partition("#")[0]) if name in _MEANINGS]


def renamed(line: str, numbers: dict[int, int]) -> str:
    def rename(found: re.Match[str]) -> str:
        number, width = _MEANINGS.get(found[1], (-1, 0))
        return "%" + _ROWS[numbers[number]][width] if number in numbers else found[0]

    return _REGISTER.sub(rename, line)
