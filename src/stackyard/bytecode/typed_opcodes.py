"""WebAssembly's instructions, which sit behind the TYPED prefix."""

from stackyard.bytecode.opcode import Opcode

TYPED_OPCODES: list[Opcode] = []
