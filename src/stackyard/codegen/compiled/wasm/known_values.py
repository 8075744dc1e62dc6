"""Values in linear memory and in globals that are known from an earlier access, and so need not be loaded.

LLVM cannot do this for accesses that may fault, since they are volatile. What is known is kept among the builder's
facts, so where paths meet only what they agree on is left.
"""

from stackyard.instructions.slots import N, Raw
from stackyard.ir.builder import Builder
from stackyard.ir.terms import Float, Int

_MOST_KNOWN = 24
_LONGEST_REACH = 60
"""In instructions. A value from further back would more likely be spilled than stay in a register."""
_ADDRESSES = 2**32


class _Known:
    """It is equal only to itself."""

    def __init__(self, value: Int | Float, base: str, addend: int, offset: int, time: int) -> None:
        self.value, self.base, self.addend, self.offset, self.time = value, base, addend, offset, time
        self.size = value.bits * value.lanes // 8

    def is_apart_from(self, other: "_Known") -> bool:
        distance = (other.addend + other.offset - self.addend - self.offset) % _ADDRESSES
        return self.base == other.base and self.size <= distance <= _ADDRESSES - other.size


class KnownValues:
    def __init__(self, ir: Builder) -> None:
        self._ir = ir
        self._sums: dict[str, tuple[str, int]] = {}
        """By register: another, and the constant that was added to that."""
        self.time = 0

    def note_sum(self, total: Int, term: Int, constant: int) -> None:
        base, addend = self._split(term)
        self._sums[total.text] = base, (addend + constant) % _ADDRESSES

    def _split(self, address: Int) -> tuple[str, int]:
        return self._sums.get(address.text, (address.text, 0)) if address.constant is None else ("", address.constant)

    def forget(self) -> None:
        self._ir.facts = {}

    def _keep(self, name: str, fact: object, others: dict[str, object]) -> None:
        others.pop(name, None)
        self._ir.facts = dict([*others.items(), (name, fact)][-_MOST_KNOWN:])

    # ---- The first memory

    def in_memory(self, address: Int, offset: int, as_: Raw[N]) -> N | None:
        """Only the same sum with the same offset is sure to be in bounds, since a sum wraps and an offset does not."""
        place, size = self._split(address), as_.bits * as_.lanes // 8
        for known in reversed(self._ir.facts.values()):
            if not isinstance(known, _Known) or (known.base, known.addend) != place:
                continue
            if 0 <= (start := offset - known.offset) <= known.size - size:
                if self.time - known.time > _LONGEST_REACH:
                    return None
                return as_.view(Raw(Int, 8 * known.size).view(known.value) >> 8 * start if start else known.value)
        return None

    def note_load(self, address: Int, offset: int, value: Int | Float) -> None:
        known = _Known(value, *self._split(address), offset, self.time)
        self._keep(f"{known.base}+{known.addend}+{offset}", known, dict(self._ir.facts))

    def note_store(self, address: Int, offset: int, value: Int | Float) -> None:
        known = _Known(value, *self._split(address), offset, self.time)
        facts = self._ir.facts.items()
        kept = {name: each for name, each in facts if not isinstance(each, _Known) or each.is_apart_from(known)}
        self._keep(f"{known.base}+{known.addend}+{offset}", known, kept)

    # ---- Globals

    def in_global(self, index: int) -> Int | Float | None:
        known = self._ir.facts.get(f"global {index}")
        return known.value if isinstance(known, _KnownGlobal) else None

    def note_global(self, index: int, value: Int | Float, *, is_set: bool) -> None:
        """One global may have been imported under two indices."""
        facts = self._ir.facts.items()
        kept = {name: each for name, each in facts if not (is_set and isinstance(each, _KnownGlobal))}
        self._keep(f"global {index}", _KnownGlobal(value), kept)


class _KnownGlobal:
    def __init__(self, value: Int | Float) -> None:
        self.value = value
