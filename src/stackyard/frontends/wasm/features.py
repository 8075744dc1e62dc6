"""Features later than WebAssembly 2.0, known only well enough to be refused by name."""

import re

from stackyard.bytecode.wasm_operators import MISCELLANEOUS_PREFIX, VECTOR_PREFIX
from stackyard.frontends.wasm.errors import Malformed

ANNOTATIONS = "annotations"
COMPONENTS = "components"
CUSTOM_PAGE_SIZES = "custom page sizes"
EXCEPTIONS = "exception handling"
EXTENDED_CONSTANTS = "extended constant expressions"
GARBAGE_COLLECTION = "garbage collection (GC)"
MEMORY64 = "memory64"
MULTI_MEMORY = "multi-memory"
RELAXED_SIMD = "relaxed SIMD"
STACK_SWITCHING = "stack switching"
THREADS = "threads"
TYPED_REFERENCES = "typed function references"
WIDE_ARITHMETIC = "wide arithmetic"

BY_OPERATOR_CODE = {
    (prefix, number): feature
    for feature, prefix, numbers in (
        (EXCEPTIONS, 0, (0x06, 0x07, 0x08, 0x09, 0x0A, 0x18, 0x19, 0x1F)),
        (TYPED_REFERENCES, 0, (0x14, 0x15, 0xD4, 0xD5, 0xD6)),
        (GARBAGE_COLLECTION, 0, (0xD3, 0xFB)),
        (STACK_SWITCHING, 0, range(0xE0, 0xE6)),
        (THREADS, 0, (0xFE,)),
        (WIDE_ARITHMETIC, MISCELLANEOUS_PREFIX, range(0x13, 0x17)),
        (RELAXED_SIMD, VECTOR_PREFIX, range(0x100, 0x114)),
    )
    for number in numbers
}

BY_TYPE_BYTE = {
    byte: feature
    for feature, type_bytes in (
        (EXCEPTIONS, (0x69, 0x74)),
        (TYPED_REFERENCES, (0x63, 0x64)),
        (GARBAGE_COLLECTION, (0x4E, 0x4F, 0x50, 0x5E, 0x5F, 0x6A, 0x6B, 0x6C, 0x6D, 0x6E, 0x71, 0x72, 0x73)),
        (STACK_SWITCHING, (0x5D, 0x68, 0x75)),
    )
    for byte in type_bytes
}

_KEYWORDS = {
    ANNOTATIONS: r"@.+",
    COMPONENTS: r"component",
    CUSTOM_PAGE_SIZES: r"pagesize",
    EXCEPTIONS: r"tag|try|try_table|catch|catch_all|delegate|throw|throw_ref|rethrow|(no)?exn|(null)?exnref",
    GARBAGE_COLLECTION: r"rec|sub|(struct|array|i31|any)(\.\w+|ref)?|eq|eqref|none|nofunc|noextern|extern\.convert_any"
    r"|null(func|extern)?ref|ref\.(eq|test|cast|i31)|br_on_cast(_fail)?",
    RELAXED_SIMD: r"\w+\.relaxed_\w+",
    STACK_SWITCHING: r"cont(\.\w+|ref)?|suspend|resume(_throw)?",
    THREADS: r"shared|(\w+\.)?atomic\..+",
    TYPED_REFERENCES: r"ref|(return_)?call_ref|ref\.as_non_null|br_on_(non_)?null",
    WIDE_ARITHMETIC: r"i64\.(add128|sub128|mul_wide_[su])",
}


def by_keyword(word: str) -> str | None:
    return next((feature for feature, pattern in _KEYWORDS.items() if re.fullmatch(pattern, word)), None)


def needs(what: str, feature: str) -> str:
    return f"{what} needs a WebAssembly feature that is not supported: {feature}"


def unknown(offset: int, what: str, feature: str | None) -> Malformed:
    """The fault for something that WebAssembly 2.0 has no meaning for, though `feature` might."""
    return Malformed(offset, needs(what, feature) if feature else f"unknown {what}")
