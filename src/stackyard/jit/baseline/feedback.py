"""What one VM has learned about a function's instructions, and so which paths their templates need."""

from typing import Final, final

from librt.strings import read_i64_le
from mypy_extensions import i64

from stackyard.bytecode.opcode import CALLEE_CACHE, METHOD_CACHE
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import HOME_OFFSET
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import LARGEST_OFFSET, MARGIN
from stackyard.jit.baseline.listing import Listing
from stackyard.runtime.hints import (
    BUILTIN_PATH,
    GLOBAL_VALUE,
    INLINE_RARE_PATHS,
    MISFIT,
    PUSH,
    RARE_PATHS,
    CacheWord,
    Hint,
)
from stackyard.runtime.tags import POINTER_MASK, Special

_WIDEST_ACCESS: Final = 16
_FIRST_BUILTIN: Final[i64] = Special.FIRST_BUILTIN
_POINTER_MASK: Final[i64] = POINTER_MASK


class Trust:
    """How much the code takes for granted."""

    USUAL: Final = 0  # a script speculates, and WebAssembly keeps a margin at the end of its memory
    LEAST: Final = 1  # neither does, since code that did has kept taking side exits
    GUARD_PAGES: Final = 2


@final
class Feedback:
    def __init__(self, listing: Listing, live: bytes, trust: i64) -> None:
        """`live` is the instructions as they are in the VM."""
        self._listing = listing
        self._live = live
        self.trust = trust
        self._walks: dict[int, int] = {}  # by slot: the hint for its loop, as far as hints have been asked for

    def _seen(self, index: i64) -> i64:
        return 0 if self._listing.is_wasm else i64(self._live[self._listing.positions[index] + HOME_OFFSET])

    def has_taken_rare_path(self, index: i64) -> bool:
        return self._seen(index) & RARE_PATHS != 0 and self._listing.ops[index] is not Private.CHARGE

    def may_speculate(self, index: i64) -> bool:
        return self.trust != Trust.LEAST and self._seen(index) & MISFIT == 0

    def hint(self, index: i64) -> i64:
        """It has to be asked about the instructions in order."""
        listing, op = self._listing, self._listing.ops[index]
        if op.accesses_memory:
            return self._memory_hint(index)
        if op.cache is not None:
            return self._callee_hint(index) if op.cache is CALLEE_CACHE else self._member_hint(index)
        if op is Op.RANGE:
            self._walks[listing.input(index, 0)] = Hint.COUNTING if listing.operand(index, 0) < 3 else Hint.RANGE
        elif op is Op.ITERATE and (index < 2 or listing.ops[index - 2] is not Op.RANGE):
            self._walks.pop(listing.input(index, 0), None)
        elif op is Op.FOR_NEXT:
            return self._walks.get(listing.input(index, 0), Hint.ANYTHING)
        return Hint.NUMBERED + listing.operand(index, op.count_at) if op.is_variadic else i64(Hint.ANYTHING)

    def hint_despite_rare_path(self, index: i64) -> i64:
        """For templates that do not call the runtime, if they are likely to serve, and otherwise NONE."""
        op, paths = self._listing.ops[index], self._seen(index) & RARE_PATHS
        if not self.may_speculate(index):
            return NONE
        if (
            op.cache is CALLEE_CACHE
            and (hint := self._callee_hint(index)) == Hint.NUMBERED + PUSH
            and paths == BUILTIN_PATH
        ):
            return hint  # a list seldom has to grow
        is_member = op.cache is not None and op.cache is not CALLEE_CACHE
        if paths != INLINE_RARE_PATHS.get(op.name) or (
            is_member and not self._cached(index, 0) >> 8 * CacheWord.IS_CROWDED
        ):
            return NONE
        return Hint.ONE_RARE_PATH

    # ---- Linear memory

    def _memory_hint(self, index: i64) -> i64:
        if self.is_unchecked(index):
            return Hint.USUAL
        if not self._is_near_first_memory(index) or self.trust != Trust.USUAL:
            return Hint.ANYTHING
        return Hint.USUAL if self._listing.operand(index, 0) <= MARGIN - _WIDEST_ACCESS else Hint.FAR

    def is_unchecked(self, index: i64) -> bool:
        """An access to a lane is checked all the same, since its template may have moved the stack pointer."""
        op = self._listing.ops[index]
        is_plain_access = op.accesses_memory and op.operand_count == 2
        return self.trust == Trust.GUARD_PAGES and is_plain_access and self._is_near_first_memory(index)

    def _is_near_first_memory(self, index: i64) -> bool:
        return self._listing.operand(index, 0) < LARGEST_OFFSET and self._listing.operand(index, 1) == 0

    # ---- Inline caches

    def _member_hint(self, index: i64) -> i64:
        has_built_ins = self._listing.ops[index].cache is METHOD_CACHE
        if has_built_ins and self._cached(index, CacheWord.OF_LISTS) | self._cached(index, CacheWord.OF_STRINGS):
            return Hint.ANYTHING
        if self._cached(index, CacheWord.MAP_ENTRY):
            return Hint.ANYTHING if self.shape(index) else Hint.MAP
        if self._cached(index, CacheWord.SECOND_SHAPE):
            return Hint.ANYTHING
        return Hint.ADDING if self._listing.ops[index] is Op.SET_FIELD and self._may_add_field(index) else Hint.USUAL

    def _callee_hint(self, index: i64) -> i64:
        builtin = self._cached(index, CacheWord.BUILTIN)
        if not builtin:
            return Hint.USUAL
        return Hint.ANYTHING if self._cached(index, CacheWord.CODE) else Hint.NUMBERED + _FIRST_BUILTIN - builtin

    def shape(self, index: i64) -> i64:
        """The first that a site has met, which it keeps for ever, or 0."""
        return self._cached(index, CacheWord.FIRST_SHAPE)

    def _may_add_field(self, index: i64) -> bool:
        return not self.shape(index) or self._cached(index, CacheWord.FIRST_FOUND) & _POINTER_MASK != self.shape(index)

    def source_of_callee(self, index: i64) -> i64:
        """The address that it gets its first output from, if that is likely to stay the same, and otherwise 0."""
        listing, op = self._listing, self._listing.ops[index]
        if op is Op.GET_GLOBAL:
            return read_i64_le(self._live, listing.positions[index] + op.packing.operands[0]) + GLOBAL_VALUE
        is_one_method = op is Op.GET_METHOD and self._member_hint(index) == Hint.USUAL
        return (
            listing.address + listing.positions[index] + op.packing.cache + CacheWord.FIRST_FOUND
            if is_one_method
            else 0
        )

    def _cached(self, index: i64, word: i64) -> i64:
        return read_i64_le(self._live, self._listing.positions[index] + self._listing.ops[index].packing.cache + word)
