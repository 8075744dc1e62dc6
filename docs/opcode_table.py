"""Writes the table of opcodes at the end of bytecode.md from their definitions: `python docs/opcode_table.py`."""

from pathlib import Path

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import OPCODES

PAGE = Path(__file__).with_name("bytecode.md")
HEADER = "| Byte | Instruction | Stack | Meaning |\n| --- | --- | --- | --- |\n"


def row(op: Opcode) -> str:
    spelling = " ".join([op.name, *(operand.name for operand in op.operands)])
    return f"| {op.encoding.hex()} | `{spelling}` | `{op.effect}` | {op.summary} |\n"


def updated_pages() -> dict[Path, str]:
    return {PAGE: PAGE.read_text(encoding="utf-8").partition(HEADER)[0] + HEADER + "".join(map(row, OPCODES))}


if __name__ == "__main__":
    PAGE.write_text(updated_pages()[PAGE], encoding="utf-8")
