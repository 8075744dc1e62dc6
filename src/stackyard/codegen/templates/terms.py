"""What the build, which makes templates, and the baseline compiler, which copies them, must agree on.

A template is the machine code of an instruction, perhaps with the constant before it and the branch after it. Those
that do the same thing are a family, whose members differ in where they find their inputs and in what they assume.
"""

from typing import Final

from mypy_extensions import i64

MOST_HELD_INPUTS: Final = 3
LARGEST_OFFSET: Final = 1 << 30
"""Of a slot or into linear memory, that can be part of an addressing mode."""
MARGIN: Final = 256
"""An address is checked to be this far from the end of linear memory, so one check serves all that is just after it."""


class Bank:
    """The kinds of register. Two of each carry values from one template to the next."""

    INTEGER: Final = 0
    FLOAT: Final = 1
    COUNT: Final = 2


class Place:
    """Where an input is, given its bank. A result is always left in the newer register."""

    SLOT: Final = 0
    NEWER: Final = 1
    OLDER: Final = 2
    COUNT: Final = 3


ADDRESS_REGISTER: Final = 2 * Bank.COUNT
"""One more keeps the last address that was read from a slot and checked: in linear memory, or of a script's object."""
LINEAR_ADDRESS: Final = 1
"""The kind of such an address. That of an object's is its tag."""


class Trust:
    """What a template takes for granted."""

    NOTHING: Final = 0
    CHECKED: Final = 1  # its family's checked inputs have been
    IN_ADDRESS_REGISTER: Final = 2  # the first input of its last part is
    COUNT: Final = 3


class Trait:
    IS_PURE: Final = 1  # it only makes its result, so the interpreter may run it again
    WRITES_SLOTS: Final = 2  # by itself, and not by leaving a result in a register
    KEEPS_REGISTERS: Final = 4
    FALLS_THROUGH: Final = 8
    CALLS: Final = 16  # so the instruction after it is returned to
    GIVES_NUMBER: Final = 32
    CHECKS: Final = 64  # that its family's checked inputs are numbers, or addresses within the margin


class Hole:
    """What fills a hole. Each has one argument."""

    FIELD: Final = 0  # the 32 bits that far into the first instruction
    POSITION: Final = 1  # of the first instruction, in its function
    NEXT: Final = 2  # the end of the template
    TARGET: Final = 3  # the code of the instruction that this part jumps to
    SIDE_EXIT: Final = 4  # a place of the compiler's choosing: for an instruction, the way back to the interpreter
    SIDE_WORD: Final = 5  # likewise, but an address is read from there
    ANNEX: Final = 6  # that one of the template's constants and outside functions


class Glue:
    """The templates that are no instruction."""

    START: Final = 0  # from the registers of a call to ours; the frame's size is given as the position
    ENTER: Final = 1  # from the interpreter's
    EXIT: Final = 2  # the opposite
    COUNTED_EXIT: Final = 3
    REFUNDING_EXIT: Final = 4  # to a CHARGE that has been paid
    WATCH_FOR_OSR_ENTRY: Final = 5
    JUMP: Final = 6
    ZERO: Final = 7  # the slot that is given as the position
    SHIFT: Final = 8  # plus a bank: from its newer register to its older
    STORE: Final = 10  # plus a register: to the slot that is given as the position


def register_of(bank: i64, place: i64) -> i64:
    return 2 * bank + place - Place.NEWER


def with_place(places: i64, place: i64) -> i64:
    """Start with 0, and go from the first input to the last."""
    return places * Place.COUNT + place


def variant_key(trust: i64, result_bank: i64, places: i64) -> i64:
    """Of a template within its set."""
    return (places * Bank.COUNT + result_bank) * Trust.COUNT + trust


def set_key(hint: i64, is_full: bool) -> i64:
    """Of the templates that feedback leaves a choice of, within their family. Full ones have the rare paths."""
    return 2 * hint + i64(is_full)
