"""What the build, which makes templates, and the baseline compiler, which copies them, must agree on.

A template is the machine code of an instruction, perhaps with the constant before it and the branch after it. Those
that do the same thing are a family, whose members differ in the forms of their inputs and in what they assume.

A template's operands are its registers: first the inputs, then the outputs, and then any temporaries.
"""

from typing import Final

from mypy_extensions import i64

LARGEST_OFFSET: Final = 1 << 30
"""Of a slot or into linear memory, that can be part of an addressing mode."""
MARGIN: Final = 256
"""An address is checked to be this far from the end of linear memory, so one check serves all that is just after it."""

BANK_SIZE: Final = 16
"""Registers are numbered as the processor numbers them, with this added for a float register."""
INTEGER_BANK: Final = (1 << BANK_SIZE) - 1
FLOAT_BANK: Final = INTEGER_BANK << BANK_SIZE
CLOSURE_INPUT: Final = -1
"""Among an instruction's inputs, the first slot of its frame."""


class Form:
    """How a value is held. Each but the first is in a register, and the float registers' come last."""

    SLOT: Final = 0
    BITS: Final = 1  # as in its slot
    I32: Final = 2  # WebAssembly's, with zeros above it
    ADDRESS: Final = 3  # one of those that is within the margin
    FACTOR: Final = 4  # a script's number as an integer, so small that the product of two is exact
    INT32: Final = 5  # likewise, of 32 bits
    WHOLE: Final = 6  # likewise, of 54
    LIST: Final = 7  # its address
    INSTANCE: Final = 8
    UNCHECKED: Final = 9  # any value of a script's, as the bits of a double
    NUMBER: Final = 10
    ONE: Final = 11  # the number 1, which is the usual step of a loop
    FLOAT: Final = 12  # WebAssembly's f32 or f64
    VECTOR: Final = 13
    COUNT: Final = 14


def bank_of(form: i64) -> i64:
    return i64(FLOAT_BANK) if form >= Form.UNCHECKED else i64(INTEGER_BANK)


def is_whole(form: i64) -> bool:
    return Form.FACTOR <= form <= Form.WHOLE


def fits(held: i64, wanted: i64) -> bool:
    """Whether a register of the first form is also one of the second."""
    if wanted == Form.BITS or wanted == Form.I32:
        return wanted <= held <= Form.ADDRESS
    if is_whole(wanted):
        return Form.FACTOR <= held <= wanted
    return held == wanted or Form.UNCHECKED <= wanted < held <= Form.ONE


class When:
    """What has to hold for a template to be chosen."""

    ALWAYS: Final = 0
    NO_MISFIT: Final = 1  # its instruction has never met a value that did not fit
    INDEXING: Final = 2  # likewise, and its result will index a list, or for a comparison an input will
    SAME_SHAPE: Final = 3  # its first input has been seen to have the shape that it expects


class Trait:
    IS_PURE: Final = 1  # it changes only its output registers, so the interpreter may run it again
    READS_SLOTS: Final = 2
    WRITES_SLOTS: Final = 4
    FALLS_THROUGH: Final = 8
    CALLS: Final = 16  # so the instruction after it is returned to
    LEAVES: Final = 32  # for other code or for the runtime, which want real frames and keep no register
    UPDATES: Final = 64  # it changes inputs in place, but never before a side exit
    ENDS_IN_BRANCH: Final = 128  # which is its only jump, and can be turned round
    COMMUTES: Final = 256  # it destroys one of its two inputs, and they may change places


class Hole:
    """What fills a hole. The first three name a field, by its distance from the start of the first instruction."""

    FIELD: Final = 0  # its 32 bits
    SLOT: Final = 1  # those, plus FRAME
    INTEGER: Final = 2  # its double, which is whole
    # Numbers:
    POSITION: Final = 3  # of the instruction, in its function
    FRAME: Final = 4  # how far an inlined function's frame is from the real one
    FRAME_SIZE: Final = 5
    MOVED_SLOT: Final = 6  # the one that glue loads, stores or zeroes
    RECORDS: Final = 7  # the bytes that the return records of the inlined functions around it would take
    # Places to jump to:
    TARGET: Final = 8
    SIDE_EXIT: Final = 9
    MISFIT: Final = 10  # a side exit that notes that the instruction has speculated wrongly
    HANDLER: Final = 11  # one of the interpreter's functions
    # Words that follow the code:
    TABLE: Final = 12  # the address of a table of targets
    INSTRUCTIONS: Final = 13  # that of a script's function's first instruction
    CALLEE: Final = 14  # that of the Code that a call expects
    CLOSURE: Final = 15  # the value that it expects
    COUNT: Final = 16
    # The template itself says what these are:
    NEXT: Final = 16  # its end
    ANNEX: Final = 17  # one of its constants and outside functions


class Glue:
    """The templates that are no instruction and no conversion."""

    START: Final = 0  # from the registers of a call to ours
    ENTER: Final = 1  # from the interpreter's
    EXIT: Final = 2  # the opposite
    COUNTED_EXIT: Final = 3
    REFUNDING_EXIT: Final = 4  # to a CHARGE that has been paid
    COUNT_EXIT: Final = 5
    NOTE_MISFIT: Final = 6
    PUSH_FRAME: Final = 7  # of an inlined function
    WATCH_FOR_OSR_ENTRY: Final = 8
    JUMP: Final = 9
    ZERO: Final = 10
    RESUME: Final = 11  # after an inlined function


def conversion_key(held: i64, wanted: i64) -> i64:
    """From SLOT it is a load, to SLOT a store, and between equal forms a move."""
    return held * Form.COUNT + wanted


def set_key(hint: i64, is_full: bool) -> i64:
    """Of the templates that feedback leaves a choice of, within their family. Full ones have the rare paths."""
    return 2 * hint + i64(is_full)
