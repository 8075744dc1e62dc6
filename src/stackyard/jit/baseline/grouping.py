"""Divides a listing into runs that one template each can do, and finds the results that need never reach a slot."""

from typing import final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.arrays import filled
from stackyard.bytecode.packing import ALIGNMENT
from stackyard.bytecode.steps import NONE
from stackyard.jit.baseline.library import Family, Library, TemplateSet
from stackyard.jit.baseline.listing import Listing
from stackyard.runtime.hints import Hint


@final
class Groups:
    """Each is known by its first instruction."""

    def __init__(self, listing: Listing, library: Library, frame_bytes: i64) -> None:
        self._listing = listing
        self._library = library
        self.families = vec[Family | None]([None] * listing.count)
        self.sets = vec[TemplateSet | None]([None] * listing.count)
        self.wanted_banks = filled(listing.count, NONE)  # by the one user of its result, if that comes soon
        self._makers = filled(frame_bytes // ALIGNMENT, NONE)  # by slot, until something reads it
        self._first_maker: i64 = 0  # any before this are forgotten
        index: i64 = 0
        while index < listing.count:
            family = self.families[index] = self._longest_family(index)
            self._follow_values(index, family)
            index += family.length

    def _longest_family(self, first: i64) -> Family:
        listing = self._listing
        choices = self._library.choices(listing.ops[first])
        families = choices.families
        if first + 1 < listing.count and (index := choices.with_second(second := listing.ops[first + 1])):
            while index < len(families) and families[index].parts[1] == second.handler:
                if self._fits(first, families[index]) and self._choose_set(first, families[index]):
                    return families[index]
                index += 1
        self._choose_set(first, families[0])
        return families[0]

    def _fits(self, first: i64, family: Family) -> bool:
        listing = self._listing
        for index in range(first + 1, first + family.length):
            if (
                index == listing.count
                or listing.labels[index]
                or listing.ops[index].handler != family.parts[index - first]
            ):
                return False
        for feed in family.feeds:
            slot = listing.input(first + feed.part, feed.index)
            if slot != listing.result(first + feed.source) or not listing.uses_up(first + feed.part, slot):
                return False
        for each in family.inputs:  # what is passed inside the template is not in its slot
            for feed in family.feeds:
                is_same = listing.input(first + each.part, each.index) == listing.result(first + feed.source)
                if is_same and each.part > feed.source:
                    return False
        return True

    def _choose_set(self, first: i64, family: Family) -> bool:
        """Says whether the family has one that suits the feedback."""
        listing, is_full = self._listing, False
        for index in range(first, first + family.length):
            is_full = is_full or listing.has_taken_rare_path(index)
        chosen = family.set_for(listing.hint(first + family.length - 1), is_full)
        if chosen is None:
            chosen = family.set_for(Hint.ANYTHING, is_full)
        if chosen is None and family.length == 1:
            chosen = family.set_for(Hint.ANYTHING, False)
        self.sets[first] = chosen
        return chosen is not None

    def _follow_values(self, first: i64, family: Family) -> None:
        listing = self._listing
        if listing.labels[first] or listing.ops[first].in_place:
            self._first_maker = first
        for each in family.inputs:
            slot = listing.input(first + each.part, each.index)
            maker, self._makers[slot // ALIGNMENT] = self._makers[slot // ALIGNMENT], NONE
            if maker >= self._first_maker and listing.uses_up(first + each.part, slot):
                self.wanted_banks[maker] = each.source
        if family.result_bank != NONE:
            self._makers[listing.result(first + family.length - 1) // ALIGNMENT] = first
