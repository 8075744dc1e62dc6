"""Copies templates end to end and fills in their holes."""

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64, u8

from stackyard.base.arrays import Stack, filled
from stackyard.bytecode.steps import NONE
from stackyard.codegen.patches import Patch, patch
from stackyard.codegen.templates.terms import BANK_SIZE, Hole
from stackyard.jit.baseline.library import FAR_JUMPS, BitsColumn, HoleColumn, Library, Template
from stackyard.jit.baseline.listing import Listing
from stackyard.jit.baseline.registers import lowest, only
from stackyard.runtime.hints import RETURN_RECORD_SIZE

_ANNEX_ALIGNMENT: Final = 16
_ADDRESS_SIZE: Final = 8
_X86_CONDITION: Final = 5  # how far from the end of a branch. Its lowest bit turns it round


@final
class Assembly:
    """A label is a number."""

    def __init__(self, library: Library, listing: Listing, is_annotated: bool) -> None:
        self._library = library
        self.code = BytesWriter()
        # What the next template is for:
        self.listing = listing
        self.index: i64 = 0
        self.fills = filled(Hole.COUNT, 0)  # by kind of hole: a number, a label or an address
        self.operands = filled(2 * BANK_SIZE, 0)
        self._places = Stack(listing.count)  # by label
        self._references = Stack(4 * listing.count)  # each is where, how to patch, a label and an addend
        self._annexes: dict[bytes, int] = {}
        self._words: dict[int, int] = {}
        self._tables: list[tuple[int, list[int]]] = []
        self.notes: list[tuple[int, str]] | None = [] if is_annotated else None

    def go_to(self, listing: Listing, index: i64) -> None:
        self.listing, self.index = listing, index
        self.fills[Hole.POSITION], self.fills[Hole.FRAME] = listing.positions[index], listing.base
        self.fills[Hole.INSTRUCTIONS], self.fills[Hole.RECORDS] = listing.address, listing.depth * RETURN_RECORD_SIZE

    def label(self) -> i64:
        self._places.push(NONE)
        return self._places.size - 1

    def place(self, label: i64) -> None:
        self._places.items[label] = len(self.code)

    def place_with(self, label: i64, placed: i64) -> None:
        self._places.items[label] = self._places.items[placed]

    def offset_of(self, label: i64) -> i64:
        return self._places.items[label]

    def annex(self, content: bytes) -> i64:
        """The label of a constant or a far jump, which goes after all the templates."""
        label = self._annexes.get(content)
        if label is None:
            label = self._annexes[content] = self.label()
        return label

    def table(self, targets: list[int]) -> i64:
        """The label of the address of a table of labels' addresses."""
        label = self.label()
        self._tables.append((label, targets))
        return label

    # ---- Templates

    def glue(self, which: i64, hole: i64 = NONE, fill: i64 = 0) -> None:
        if hole != NONE:
            self.fills[hole] = fill
        self.copy_glue(self._library.glue[which], 0)

    def copy_glue(self, template: Template, given: i64) -> None:
        """After the operands that have been given, it gets scratch registers. Only a way in or out needs more."""
        taken = template.clobbers
        for operand in range(given, len(template.choices)):
            allowed = template.choices[operand] & ~taken
            self.operands[operand] = lowest(allowed & self._library.scratch or allowed & self._library.pool)
            taken |= only(self.operands[operand])
        self.copy(template)

    def copy(self, template: Template) -> None:
        code, holes, bits, start = self.code, template.holes, template.register_bits, len(self.code)
        code.write(template.code)
        if self.notes is not None:
            self.notes.append((start, template.name))
        for row in range(0, len(bits), BitsColumn.COUNT):
            at, register = start + bits[row + BitsColumn.OFFSET], self.operands[bits[row + BitsColumn.OPERAND]]
            part = register >> bits[row + BitsColumn.LOW] & bits[row + BitsColumn.MASK]
            code[at] = u8(i64(code[at]) | part << bits[row + BitsColumn.SHIFT])
        for row in range(0, len(holes), HoleColumn.COUNT):
            at, how, kind = (
                start + holes[row + HoleColumn.OFFSET],
                holes[row + HoleColumn.PATCH],
                holes[row + HoleColumn.KIND],
            )
            argument, addend = holes[row + HoleColumn.ARGUMENT], holes[row + HoleColumn.ADDEND]
            if kind < Hole.TARGET or kind == Hole.NEXT:
                patch(code, how, at, self._number(kind, argument) + addend)
            else:
                label = self.annex(template.annexes[argument]) if kind == Hole.ANNEX else self._label(kind)
                self._refer(at, how, label, addend)

    def _number(self, kind: i64, argument: i64) -> i64:
        if kind == Hole.FIELD:
            return self.listing.field(self.index, argument)
        if kind == Hole.SLOT:
            return self.listing.base + self.listing.field(self.index, argument)
        if kind == Hole.INTEGER:
            return self.listing.integer(self.index, argument)
        return len(self.code) if kind == Hole.NEXT else self.fills[kind]

    def _label(self, kind: i64) -> i64:
        fill = self.fills[kind]
        if kind <= Hole.TABLE:
            return fill
        label = self._words.get(fill)
        if label is None:
            label = self._words[fill] = self.annex(int(fill).to_bytes(_ADDRESS_SIZE, "little", signed=True))
        return label

    def turn_last_branch(self, label: i64) -> None:
        """The template that has just been copied goes on where it would have jumped, and otherwise jumps there."""
        at = len(self.code) - _X86_CONDITION
        self.code[at] = u8(i64(self.code[at]) ^ 1)
        self._references.items[self._references.size - 2] = label

    def _refer(self, at: i64, how: i64, label: i64, addend: i64) -> None:
        references = self._references
        references.push(at)
        references.push(how)
        references.push(label)
        references.push(addend)

    # ---- What follows them

    def add_data(self) -> None:
        if self.notes is not None:
            self.notes.append((len(self.code), "data"))
        for table, targets in self._tables:
            self._align()
            self.place(table)
            self._add_address(table, _ADDRESS_SIZE)
            for target in targets:
                self._add_address(target, 0)
        for content, label in self._annexes.items():
            self._align()
            self.place(label)
            self.code.write(content)

    def _add_address(self, label: i64, addend: i64) -> None:
        self._refer(len(self.code), Patch.ADDRESS, label, addend)
        write_i64_le(self.code, 0)

    def _align(self) -> None:
        self.code.write(bytes(-len(self.code) % _ANNEX_ALIGNMENT))

    def addresses(self) -> list[tuple[int, str | int]]:
        """All that WebAssembly's code holds, as `Linked` lists them."""
        items, rows = self._references.items, range(0, self._references.size, 4)
        found: list[tuple[int, str | int]] = [(items[row], "") for row in rows if items[row + 1] == Patch.ADDRESS]
        for content, label in self._annexes.items():
            if content in FAR_JUMPS:
                found.append((self.offset_of(label) + len(content) - _ADDRESS_SIZE, FAR_JUMPS[content]))
        return found

    def link(self, origin: i64) -> bytes:
        """For that address, once every label has been placed."""
        items = self._references.items
        for row in range(0, self._references.size, 4):
            place = self._places.items[items[row + 2]]
            assert place != NONE
            patch(self.code, items[row + 1], items[row], origin + place + items[row + 3], origin)
        return self.code.getvalue()
