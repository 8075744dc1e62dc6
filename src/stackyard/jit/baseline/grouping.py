"""Divides a listing into runs that one template each can do, and finds the calls to inline."""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard._runtime import jit
from stackyard.base.arrays import filled
from stackyard.bytecode.image import Image
from stackyard.bytecode.opcode import CALLEE_CACHE
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.steps import NONE
from stackyard.codegen.templates.terms import Trait
from stackyard.jit.baseline.feedback import Feedback
from stackyard.jit.baseline.library import Family, Library, TemplateSet
from stackyard.jit.baseline.listing import Listing, instruction_count
from stackyard.runtime.hints import Hint

_LARGEST_CALLEE: Final = 40
_MOST_INLINED: Final = 1000
"""In instructions, as is the one before. Those that are tried and turned down count too."""
_DEEPEST_CALLEE: Final = 3


@final
class Function:
    """The one that is being compiled, or one copy of an inlined one. A group is known by its first instruction."""

    def __init__(self, listing: Listing, feedback: Feedback) -> None:
        self.listing = listing
        self.feedback = feedback
        self.lengths = filled(listing.count, 0)
        self.sets = vec[TemplateSet | None]([None] * listing.count)
        self.callees: dict[int, Function] = {}  # that are inlined
        self.expected: dict[int, tuple[int, int]] = {}  # by call: the address of a Code, and a closure of it or 0

    def templates(self, first: i64) -> TemplateSet:
        found = self.sets[first]
        assert found is not None
        return found

    def last(self, first: i64) -> i64:
        return first + self.lengths[first] - 1

    def callee(self, first: i64) -> "Function | None":
        return self.callees.get(first) if self.listing.ops[first] is Op.CALL else None

    def needs_frame(self, first: i64) -> bool:
        """Whether it may call the runtime or another function."""
        members = self.templates(first).members
        return members[len(members) - 1].template.has(Trait.LEAVES) and self.listing.ops[first] is not Op.RETURN


@final
class Grouper:
    def __init__(self, library: Library, code: int) -> None:
        """`code` is the address of the script's function that is being compiled."""
        self._library = library
        self._code = code
        self._room: i64 = _MOST_INLINED

    def divide(self, function: Function) -> bool:
        """Says whether it went to the end. It stops at what an inlined function cannot do."""
        listing = function.listing
        sources: dict[int, int] = {}  # by slot: where a value that may be called has come from
        first: i64 = 0
        while first < listing.count:
            family, op = self._longest_family(function, first), listing.ops[first]
            function.lengths[first] = family.length
            if op is Op.GET_GLOBAL or op is Op.GET_METHOD:
                sources[listing.output(first, 0)] = function.feedback.source_of_callee(first) or NONE
            elif op.cache is CALLEE_CACHE:
                hint = self._hint_for_call(function, first, sources.pop(listing.input(first, 0), 0))
                function.sets[first] = function.sets[first] if hint == NONE else family.set_for(hint, False)
            if listing.depth and function.needs_frame(first):
                return False
            first += family.length
        return True

    def _hint_for_call(self, function: Function, call: i64, source: i64) -> i64:
        """NONE unless it is likely to have one callee. A source of NONE is a method of several shapes."""
        listing, feedback = function.listing, function.feedback
        if feedback.has_taken_rare_path(call) or not feedback.may_speculate(call) or feedback.hint(call) != Hint.USUAL:
            return NONE
        cache = listing.address + listing.positions[call] + Op.CALL.packing.cache
        code, closure = (0, 0) if source == NONE else jit.pin_callee(self._code, cache, source)
        if not code or (image := jit.describe(code)[0]).arity != listing.operand(call, 0):
            return NONE
        function.expected[call] = code, closure
        if (
            listing.ops[call] is Op.CALL
            and listing.depth < _DEEPEST_CALLEE
            and self._inline(function, call, code, image)
        ):
            return Hint.KNOWN_INLINED if closure else Hint.INLINED
        return Hint.KNOWN if closure else NONE

    def _inline(self, function: Function, call: i64, code: int, image: Image) -> bool:
        """Only a small function that has no loop, and that needs no frame of its own."""
        if image.loops or instruction_count(image) > min(self._room, _LARGEST_CALLEE):
            return False
        listing = Listing(image, self._library, jit.first_instruction(code), function.listing, call)
        callee = Function(listing, Feedback(listing, jit.instructions(code), function.feedback.trust))
        self._room -= listing.count
        if listing.has_handlers or not self.divide(callee):
            return False
        function.callees[call] = callee
        return True

    def _longest_family(self, function: Function, first: i64) -> Family:
        listing = function.listing
        choices = self._library.choices(listing.ops[first])
        families = choices.families
        if first + 1 < listing.count and (index := choices.with_second(second := listing.ops[first + 1])):
            while index < len(families) and families[index].parts[1] == second.handler:
                if _fits(listing, first, families[index]) and _choose_set(function, first, families[index]):
                    return families[index]
                index += 1
        _choose_set(function, first, families[0])
        return families[0]


def _fits(listing: Listing, first: i64, family: Family) -> bool:
    for index in range(first + 1, first + family.length):
        if index == listing.count or listing.labels[index] or listing.ops[index].handler != family.parts[index - first]:
            return False
    for feed in family.feeds:
        index, passed = first + feed.part, listing.output(first + feed.source, 0)
        if passed < listing.floor(index):
            return False
        for which in range(listing.ops[index].pops):  # what is passed inside the template is nowhere else
            if (listing.input(index, which) == passed) != (which == feed.index):
                return False
    return True


def _choose_set(function: Function, first: i64, family: Family) -> bool:
    """Says whether the family has one that suits the feedback."""
    feedback, is_full = function.feedback, False
    hint = feedback.hint(first + family.length - 1)
    for index in range(first, first + family.length):
        if feedback.has_taken_rare_path(index):
            likely = feedback.hint_despite_rare_path(index)
            hint, is_full = hint if likely == NONE else likely, is_full or likely == NONE
    chosen = family.set_for(hint, is_full)
    if chosen is None:
        chosen = family.set_for(Hint.ANYTHING, is_full)
    if chosen is None and family.length == 1:
        chosen = family.set_for(Hint.ANYTHING, False)
    function.sets[first] = chosen
    return chosen is not None
