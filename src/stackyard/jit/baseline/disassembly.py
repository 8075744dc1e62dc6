"""Baseline code as text, template by template."""

from collections.abc import Iterator
from itertools import pairwise

from stackyard.base.escaping import escape


def disassemble(name: str, code: bytes, notes: list[tuple[int, str]], is_x86: bool) -> str:
    """Each note is where a template starts, and its name. The last is where the data starts."""
    lines = [f"# baseline code for {escape(name)}: {len(code)} bytes"]
    for (start, template), (end, _) in pairwise(notes):
        lines += [f"# {template.rpartition('.')[0].replace('.', ' ')}", *_instructions(code[start:end], start, is_x86)]
    return "\n".join(lines)


def _instructions(code: bytes, start: int, is_x86: bool) -> Iterator[str]:
    try:
        import capstone
    except ImportError:
        yield f"{start:#8x}  {code.hex(' ')}"
        return
    processor = (
        (capstone.CS_ARCH_X86, capstone.CS_MODE_64) if is_x86 else (capstone.CS_ARCH_ARM64, capstone.CS_MODE_ARM)
    )
    for address, _, mnemonic, operands in capstone.Cs(*processor).disasm_lite(code, start):
        yield f"{address:#8x}  {mnemonic} {operands}".rstrip()
