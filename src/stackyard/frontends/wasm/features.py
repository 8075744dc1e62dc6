"""Features later than WebAssembly 3.0, known only well enough to be refused by name."""

import re

from stackyard.bytecode.wasm_operators import MISCELLANEOUS_PREFIX
from stackyard.frontends.wasm.errors import Malformed

COMPONENTS = "components"
CUSTOM_PAGE_SIZES = "custom page sizes"
STACK_SWITCHING = "stack switching"
THREADS = "threads"
WIDE_ARITHMETIC = "wide arithmetic"

BY_OPERATOR_CODE = {
    (prefix, number): feature
    for feature, prefix, numbers in (
        (STACK_SWITCHING, 0, range(0xE0, 0xE7)),
        (THREADS, 0, (0xFE,)),
        (WIDE_ARITHMETIC, MISCELLANEOUS_PREFIX, range(0x13, 0x17)),
    )
    for number in numbers
}

BY_TYPE_BYTE = {0x5D: STACK_SWITCHING, 0x68: STACK_SWITCHING, 0x75: STACK_SWITCHING, 0x65: THREADS}

_KEYWORDS = {
    COMPONENTS: r"component",
    CUSTOM_PAGE_SIZES: r"pagesize",
    STACK_SWITCHING: r"cont(\.\w+|ref)?|suspend|resume(_throw)?",
    THREADS: r"shared|(\w+\.)?atomic\..+",
    WIDE_ARITHMETIC: r"i64\.(add128|sub128|mul_wide_[su])",
}


def by_keyword(word: str) -> str | None:
    return next((feature for feature, pattern in _KEYWORDS.items() if re.fullmatch(pattern, word)), None)


def unknown(offset: int, what: str, feature: str | None) -> Malformed:
    """The fault for something that WebAssembly 3.0 has no meaning for, though `feature` might."""
    if feature is None:
        return Malformed(offset, f"unknown {what}")
    return Malformed(offset, f"{what} needs a WebAssembly feature that is not supported: {feature}")
