"""What one instruction has been meeting. The baseline compiler picks a template that has only the paths for that."""

from typing import Final


class Hint:
    ANYTHING: Final = 0
    USUAL: Final = 1  # instances of one shape; closures; the first memory, at an offset within the margin
    MAP: Final = 2
    FAR: Final = 3  # the first memory, at a larger offset
    RANGE: Final = 4  # the loop walks one
    INLINED: Final = 5  # the callee's instructions come next
    NUMBERED: Final = 6  # plus the number of a built-in, or the count of an instruction that has no cache


class CacheWord:
    """Where in an inline cache the signs are. A test holds these to `layout`, which is slow to import."""

    MAP_ENTRY: Final = 0
    FIRST_SHAPE: Final = 8
    FIRST_FOUND: Final = 16
    SECOND_SHAPE: Final = 32
    OF_LISTS: Final = 104
    OF_STRINGS: Final = 112
    CODE: Final = 0
    BUILTIN: Final = 8


RARE_PATHS: Final = 31
"""The bits of an instruction's `home` that handlers set."""
MISFIT: Final = 64
"""The one that compiled code sets when it has speculated wrongly on the form of a value."""
