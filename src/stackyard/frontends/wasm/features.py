"""Features later than WebAssembly 3.0, known only well enough to be refused by name."""

import re

from stackyard.bytecode.wasm_operators import ATOMIC_PREFIX
from stackyard.frontends.wasm.errors import Malformed

COMPONENT_TEXT = "the text format of components"
CUSTOM_PAGE_SIZES = "custom page sizes"
SHARED_EVERYTHING = "shared-everything threads"
STACK_SWITCHING = "stack switching"

BY_OPERATOR_CODE = {
    (prefix, number): feature
    for feature, prefix, numbers in (
        (STACK_SWITCHING, 0, range(0xE0, 0xE7)),
        (SHARED_EVERYTHING, ATOMIC_PREFIX, range(0x4F, 0x73)),
    )
    for number in numbers
}

BY_TYPE_BYTE = {0x5D: STACK_SWITCHING, 0x68: STACK_SWITCHING, 0x75: STACK_SWITCHING, 0x65: SHARED_EVERYTHING}

_KEYWORDS = {
    COMPONENT_TEXT: r"component",
    CUSTOM_PAGE_SIZES: r"pagesize",
    STACK_SWITCHING: r"cont(\.\w+|ref)?|suspend|resume(_throw)?",
    SHARED_EVERYTHING: r"shared|(global|table|struct|array)\.atomic\..+",
}


def by_keyword(word: str) -> str | None:
    return next((feature for feature, pattern in _KEYWORDS.items() if re.fullmatch(pattern, word)), None)


def unknown(offset: int, what: str, feature: str | None) -> Malformed:
    """The fault for something that WebAssembly 3.0 has no meaning for, though `feature` might."""
    if feature is None:
        return Malformed(offset, f"unknown {what}")
    return Malformed(offset, f"{what} needs a WebAssembly feature that is not supported: {feature}")
