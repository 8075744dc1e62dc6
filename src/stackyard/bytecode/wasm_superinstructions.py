"""WebAssembly's superinstructions, in the notation of `superinstructions`.

They are the idioms of compiled C: constants as operands, address arithmetic before an access, a test before a branch.
"""

from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS, expand
from stackyard.bytecode.wasm_opcodes import WASM_OPCODES


def each_of(owners: str, actions: str) -> str:
    return "|".join(f"{owner}_{action}" for owner in owners.split() for action in actions.split())


_COMBINE = "ADD SUB AND OR XOR"
_SCALE = "MUL SHL SHR_U SHR_S ROTL"
_COMPARE = "EQ NE LT_S LT_U GT_S GT_U LE_S LE_U GE_S GE_U"
_FLOAT = "ADD SUB MUL DIV"
_LOAD = each_of("I32", "LOAD LOAD8_U LOAD8_S LOAD16_U") + "|" + each_of("I64 F32 F64 V128", "LOAD")
_STORE = each_of("I32", "STORE STORE8") + "|" + each_of("I64 F32 F64 V128", "STORE")
_STEP = "I32_CONST+I32_ADD"
_BACK = "JUMP_IF_ZERO+CHARGE+JUMP"  # what `br_if` to a loop becomes
_BRANCH = f"JUMP_IF_NONZERO|JUMP_IF_ZERO|{_BACK}"

_PATTERNS = expand(
    # Integers
    *(f"{t}_CONST {each_of(t, f'{_COMBINE} {_SCALE} DIV_S DIV_U REM_S REM_U {_COMPARE}')}" for t in ("I32", "I64")),
    "I32_CONST local I32_ADD|I32_SUB|I32_SHL",
    f"{each_of('I32', 'ADD AND XOR MUL')} |local I32_ADD|I32_XOR|I32_AND",
    f"I32_CONST {each_of('I32', f'ADD AND {_SCALE}')} {each_of('I32', 'ADD AND OR XOR')}|{_STEP}|I32_CONST+I32_AND",
    f"I32_CONST I32_SHL|I32_MUL I32_ADD {_STEP}",
    f"I32_ADD {_STEP}",
    "I32_CONST I32_XOR I32_AND",
    "I64_CONST I64_MUL|I64_SHL|I64_SHR_U|I64_ROTL I64_ADD|I64_OR|I64_XOR",
    f"{_STEP}|I32_ADD store local local I32_ADD",
    f"{_STEP}|I32_ADD store {_STEP}|{_STEP}+store+{_STEP}",
    # Floats
    *(f"{t}_CONST {each_of(t, _FLOAT)}" for t in ("F32", "F64")),
    *(f"{t}_MUL|{t}_ADD |local {each_of(t, 'ADD SUB MUL')}" for t in ("F32", "F64")),
    *(f"{t}_MUL local local {t}_MUL {t}_ADD|{t}_SUB" for t in ("F32", "F64")),
    *(f"|{_STEP} {t}_LOAD {each_of(t, 'ADD SUB MUL')}|{t}_MUL+{t}_ADD" for t in ("F32", "F64")),
    *(f"|{t}_MUL|{t}_LOAD {t}_ADD|{t}_SUB {t}_STORE" for t in ("F32", "F64")),
    *(f"{t}_MUL|{t}_LOAD store local local {t}_MUL" for t in ("F32", "F64")),
    *(f"{t}_LOAD local local {t}_MUL {t}_ADD|{t}_SUB |{t}_STORE" for t in ("F32", "F64")),
    *(f"{t}_MUL |local {t}_LOAD {t}_ADD {t}_STORE" for t in ("F32", "F64")),
    *(f"{_STEP} {t}_LOAD local {_STEP} {t}_LOAD |{t}_MUL" for t in ("F32", "F64")),
    # Vectors
    f"I32_CONST {each_of('I8X16 I16X8 I32X4 I64X2', 'SHL SHR_U SHR_S')}",
    *(f"I32_CONST {t}_SHL {t}_ADD" for t in ("I16X8", "I32X4")),
    *(f"{t}_MUL |local {t}_ADD" for t in ("I16X8", "I32X4", "F32X4", "F64X2")),
    f"|{_STEP} V128_LOAD {each_of('I32X4 F32X4 F64X2', 'ADD MUL')}",
    f"|{_STEP} V128_LOAD8X8_U |I16X8_ADD",
    f"{each_of('I32X4 F32X4 F64X2', 'ADD')} V128_STORE",
    # Memory
    f"I32_CONST|I32_ADD|{_STEP}|I32_ADD+{_STEP}|{_STEP}+store+local|I32_CONST+I32_SHL+I32_ADD {_LOAD}",
    f"|{_STEP} I32_LOAD|I32_LOAD8_U I32_ADD|I32_LOAD|{_STEP}|I32_CONST+I32_SHL",
    f"{_STEP} local {_STORE}",
    *(f"|{_STEP} {t}_LOAD {t}_STORE" for t in ("I32", "I64")),
    f"|{_STEP} I32_LOAD8_U I32_STORE8",
    f"I32_CONST|I32_ADD|I32_OR|{_STEP} I32_STORE|I32_STORE8",
    "I64_CONST|I64_ADD I64_STORE",
    *(f"{t}_LOAD local {t}_LOAD" for t in ("I32", "F64")),
    # Tests
    f"|I32_CONST {each_of('I32', _COMPARE)} {_BRANCH}",
    f"{each_of('I64', 'EQZ EQ NE LT_S LT_U GT_S GT_U')}|{each_of('F64', 'LT GT LE GE')} {_BRANCH}",
    f"|I32_CONST+I32_AND|I32_LOAD|I32_LOAD8_U |I32_EQZ {_BRANCH}",
    f"I32_LOAD|I32_LOAD8_U I32_EQ|I32_NE {_BRANCH}",
    f"{each_of('I32', 'EQ LT_S LT_U GT_S GT_U')} I32_SELECT",
    f"I32_LOAD8_U|{_STEP} JUMP_TABLE",
    # References
    f"REF_IS_NULL|HAS_TYPE|HAS_SORT|REF_EQ {_BRANCH}",
    "HAS_TYPE|HAS_SORT CHECK_CAST",
    f"REF_FIELD_GET {each_of('I32 REF', 'FIELD_GET')}|REF_IS_NULL",
    f"{each_of('I32 REF', 'FIELD_SET')} local local {each_of('I32 REF', 'FIELD_SET')}",
    # The bottom of a loop
    f"{_STEP} store |local+local+I32_NE|local+I32_CONST+I32_NE|local+local+I32_LT_U|local+I32_CONST+I32_LT_U {_BACK}",
    f"{_STEP} store |local+local+I32_LT_S|local+I32_CONST+I32_LT_S {_BACK}",
    f"{_STEP}+store|MOVE|MOVE+MOVE CHARGE JUMP",
    # Moves, calls and returns
    "MOVE MOVE MOVE MOVE",
    f"MOVE {_STEP}|I32_CONST",
    f"I32_CONST|{_STEP} store MOVE|I32_CONST|JUMP",
    f"MOVE|MOVE+MOVE|MOVE+MOVE+MOVE|I32_CONST|{_STEP} CALL_DIRECT",
    "MOVE|I32_LOAD CALL_INDIRECT",
    "MOVE|I32_CONST+store|I32_ADD+store|I32_GLOBAL_SET RETURN_VALUES",
    "I32_GLOBAL_GET I32_CONST I32_SUB store local I32_GLOBAL_SET",
    f"{_STEP} I32_GLOBAL_SET",
)

WASM_INSTRUCTIONS = InstructionSet(WASM_OPCODES, (each for each in _PATTERNS if " " in each), SCRIPT_INSTRUCTIONS)
