"""Copies templates end to end and fills in their holes."""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.steps import NONE
from stackyard.codegen.patches import Patch, patch
from stackyard.codegen.templates.terms import Hole
from stackyard.jit.baseline.library import Column, Template
from stackyard.jit.baseline.listing import Listing

_ANNEX_ALIGNMENT: Final = 16
_ADDRESS_SIZE: Final = 8


@final
class Assembly:
    """A label is a number. The first few are those of the listing's instructions."""

    def __init__(self, listing: Listing, is_annotated: bool) -> None:
        self._listing = listing
        self.code = BytesWriter()
        self._places = Stack()  # by label
        self._places.items, self._places.size = filled(2 * listing.count, NONE), listing.count
        self._references = Stack(4 * listing.count)  # each is where, how to patch, a label and an addend
        self._annexes: dict[bytes, int] = {}
        self.notes: list[tuple[int, str]] | None = [] if is_annotated else None

    def label(self) -> i64:
        self._places.push(NONE)
        return self._places.size - 1

    def place(self, label: i64) -> None:
        self._places.items[label] = len(self.code)

    def offset_of(self, label: i64) -> i64:
        return self._places.items[label]

    def annex(self, content: bytes) -> i64:
        """The label of a constant or a far jump, which goes after all the templates."""
        label = self._annexes.get(content)
        if label is None:
            label = self._annexes[content] = self.label()
        return label

    def copy(self, template: Template, first: i64, position: i64, side_exit: i64 = NONE) -> None:
        """For the instructions from `first`."""
        code, holes, start = self.code, template.holes, len(self.code)
        code.write(template.code)
        if self.notes is not None:
            self.notes.append((start, template.name))
        for row in range(0, len(holes), Column.COUNT):
            at, how, kind = start + holes[row + Column.OFFSET], holes[row + Column.PATCH], holes[row + Column.KIND]
            argument, addend = holes[row + Column.ARGUMENT], holes[row + Column.ADDEND]
            if kind == Hole.FIELD:
                patch(code, how, at, self._listing.field(first, argument) + addend)
            elif kind == Hole.POSITION:
                patch(code, how, at, position + addend)
            elif kind == Hole.NEXT:
                patch(code, how, at, len(code) + addend)
            elif kind == Hole.TARGET:
                self._refer(at, how, self._listing.target(first + argument), addend)
            else:
                self._refer(
                    at, how, self.annex(template.annexes[argument]) if kind == Hole.ANNEX else side_exit, addend
                )

    def _refer(self, at: i64, how: i64, label: i64, addend: i64) -> None:
        references = self._references
        references.push(at)
        references.push(how)
        references.push(label)
        references.push(addend)

    def start_data(self) -> None:
        if self.notes is not None:
            self.notes.append((len(self.code), "data"))

    def add_table(self, label: i64, index: i64) -> None:
        """The address of a table of an instruction's targets, and then the table."""
        self._align()
        self.place(label)
        self._add_address(label, _ADDRESS_SIZE)
        for case in range(self._listing.target_count(index)):
            self._add_address(self._listing.target(index, case), 0)

    def _add_address(self, label: i64, addend: i64) -> None:
        self._refer(len(self.code), Patch.ADDRESS, label, addend)
        write_i64_le(self.code, 0)

    def _align(self) -> None:
        self.code.write(bytes(-len(self.code) % _ANNEX_ALIGNMENT))

    def add_annexes(self) -> None:
        for content, label in self._annexes.items():
            self._align()
            self.place(label)
            self.code.write(content)

    def link(self, origin: i64) -> bytes:
        """For that address, once every label has been placed."""
        items = self._references.items
        for row in range(0, self._references.size, 4):
            place = self._places.items[items[row + 2]]
            assert place != NONE
            patch(self.code, items[row + 1], items[row], origin + place + items[row + 3], origin)
        return self.code.getvalue()
