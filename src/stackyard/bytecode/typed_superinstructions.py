"""WebAssembly's superinstructions, in the notation of `superinstructions`."""

from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS, expand
from stackyard.bytecode.typed_opcodes import TYPED_OPCODES

_PATTERNS = expand(
    "I32_CONST I32_ADD|I32_AND|I32_SHL",
    "|I32_CONST I32_EQ|I32_NE|I32_LT_S|I32_LT_U JUMP_IF_NONZERO|JUMP_IF_ZERO|JUMP_IF_ZERO+CHARGE+JUMP",
)

TYPED_INSTRUCTIONS = InstructionSet(TYPED_OPCODES, (each for each in _PATTERNS if " " in each), SCRIPT_INSTRUCTIONS)
