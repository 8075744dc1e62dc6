"""The front end's limits. Together they keep the time and memory of compiling in proportion to the source."""

from typing import Final

SOURCE: Final = 16 * 1024 * 1024
"""Characters in one script."""

NESTING: Final = 256
"""Constructs inside one another. Whatever walks a tree or a chunk's functions can rely on this depth."""

NAME: Final = 1024
"""Characters in a name. Looking up a field costs the same fuel however long its name is."""

ARGUMENTS: Final = 255
"""Arguments of a call and parameters of a function, as both languages define."""

PATH: Final = 8
"""Keys in a row by which an expression picks out part of a variable. What is deeper than that crosses whole."""

FAULTS: Final = 20
"""Errors reported in one run. Later ones tend to be echoes of the first."""

CAPTURES = 1_000_000
"""Upvalues of all of a script's functions. One use of a name can add one to every function around it."""

UNWINDING = 1_000_000
"""Variables and `try`s left by all of a script's `break`s and `continue`s, since each costs an instruction."""
