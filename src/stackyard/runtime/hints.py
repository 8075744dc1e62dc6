"""What one instruction has been meeting. The baseline compiler picks a template that has only the paths for that."""

from typing import Final


class Hint:
    ANYTHING: Final = 0
    USUAL: Final = 1  # instances of one shape; closures; the first memory, at an offset within the margin
    MAP: Final = 2
    FAR: Final = 3  # the first memory, at a larger offset
    COUNTING: Final = 4  # the loop walks a range in steps of 1
    RANGE: Final = 5  # or in any steps
    ADDING: Final = 6  # as USUAL, but the instance may not have the field yet
    KNOWN: Final = 7  # one closure
    KNOWN_INLINED: Final = 8  # likewise, and its instructions come next
    INLINED: Final = 9  # closures of one function, whose instructions come next
    ONE_RARE_PATH: Final = 10  # as far as it goes without the runtime
    NUMBERED: Final = 11  # plus the number of a built-in, or the count of an instruction that has no cache


INLINE_RARE_PATHS: Final = {
    **dict.fromkeys(("GET_FIELD", "SET_FIELD", "GET_METHOD"), 1),  # the shared ways
    **dict.fromkeys(("LESS", "LESS_EQUAL", "GREATER", "GREATER_EQUAL"), 1),  # characters
    **dict.fromkeys(("CALL", "CALL_INSTEAD"), 2),  # a class
    **dict.fromkeys(("GET_INDEX", "FOR_NEXT"), 4),  # a string
}
"""The `Path` that ONE_RARE_PATH stands for."""


class CacheWord:
    """Where in an inline cache the signs are. A test holds these to `layout`, which is slow to import."""

    MAP_ENTRY: Final = 0
    FIRST_SHAPE: Final = 8
    FIRST_FOUND: Final = 16
    SECOND_SHAPE: Final = 32
    OF_LISTS: Final = 104
    OF_STRINGS: Final = 112
    IS_CROWDED: Final = 4
    CODE: Final = 0
    BUILTIN: Final = 8


RETURN_RECORD_SIZE: Final = 24
GLOBAL_VALUE: Final = 8
"""Where a global has its value."""
RARE_PATHS: Final = 31
"""The bits of an instruction's `home` that handlers set."""
BUILTIN_PATH: Final = 8
PUSH: Final = 16
"""The number of that built-in."""
MISFIT: Final = 64
"""The one that compiled code sets when it has speculated wrongly on the form of a value."""
