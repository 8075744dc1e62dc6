"""How large a component may be, and the features that it may not use."""

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.errors import Invalid, Malformed
from stackyard.frontends.wasm.limits import Limit

# Passes over types and components recurse. These two together stay well within Python's own limit.
TYPE_DEPTH = Limit(100, "levels in a type")
NESTING = Limit(40, "levels of components and of their types")
# A type can name an earlier one twice, so a few bytes can double its size.
TYPE_SIZE = Limit(1_000_000, "parts in a type, once it is written out")
FLAGS = Limit(32, "flags")
NAME_LENGTH = Limit(100_000, "bytes in a name")
MODULES = Limit(1_000, "core modules")
# Likewise, a component can make two instances of an earlier one.
INSTANCES = Limit(10_000, "instances")
ADAPTERS = Limit(10_000, "functions that are lifted or lowered")
# CPython's component takes about 5,000.
STEPS = Limit(1_000_000, "steps in checking or wiring a component")
_BYTES_FOR_A_STEP = 64

ASYNCHRONOUS_ABI = "the asynchronous ABI"
CANONICAL_NAMES = "canonical interface names"
ERROR_CONTEXTS = "error contexts"
FIXED_LENGTH_LISTS = "fixed-length lists"
MAPS = "maps"
MEMORY_64 = "64-bit memories in the canonical ABI"
THREADS = "threads"
VALUES = "value definitions"


def gated(offset: int, what: str, feature: str) -> Malformed:
    return features.unknown(offset, what, feature)


class Work:
    """Counts the steps of a pass, and knows the offset of the definition that it has come to."""

    def __init__(self, watch: Watch) -> None:
        self.watch, self.offset, self._steps = watch, 0, 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        self.check(STEPS, self._steps)
        self.watch.work(UNCOMPILED_WORK * steps)
        self.watch.keep(_BYTES_FOR_A_STEP * steps)

    def check(self, limit: Limit, count: int) -> None:
        limit.check(count, self.offset, Invalid)

    def invalid(self, message: str) -> Invalid:
        return Invalid(self.offset, message)
