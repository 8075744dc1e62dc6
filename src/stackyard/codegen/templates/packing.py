"""One language's templates as the bytes that go into the extension. `jit/baseline/library.py` reads them."""

import marshal
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

from stackyard.bytecode.steps import NONE
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.codegen import llvm
from stackyard.codegen.elf import ObjectFile, UnsupportedObject
from stackyard.codegen.templates.catalogue import Family, Member, write_families
from stackyard.codegen.templates.convention import Convention
from stackyard.codegen.templates.cutting import Cutter, ends_in_branch
from stackyard.codegen.templates.forms import SPANS
from stackyard.codegen.templates.glue import AMONG_VALUES, write_conversions, write_glue
from stackyard.codegen.templates.opening import Opened
from stackyard.codegen.templates.opening_arm import ArmOpener
from stackyard.codegen.templates.operands import Written
from stackyard.codegen.templates.terms import BANK_SIZE, FLOAT_BANK, INTEGER_BANK, Trait
from stackyard.codegen.templates.x86.opening import X86Opener
from stackyard.ir.builder import Module


class Templates:
    def __init__(self, convention: Convention) -> None:
        self.module, self._convention = Module(), convention
        self._glue = write_glue(self.module, convention)
        self._conversions = write_conversions(self.module, convention)
        self._families = write_families(self.module, convention)

    def describe(self) -> str:
        """All that shapes the result."""
        families = [(family.fused.feeds, family.sets) for family in self._families]
        return f"{self.module}{self._conversions}{families}{self._convention}{_first_parts()!r}"

    def pack(self, machine: llvm.TargetMachine) -> bytes:
        """What is unpacked only when it is wanted is set aside: families that start alike, and each set."""
        packer, by_first = self._compile(machine), defaultdict(list)
        for family in self._families:
            by_first[family.fused.parts[0].handler].append(family)
        choices = {key: packer.set_aside(packer.choices(each)) for key, each in by_first.items()}
        glue = [packer.template(self._glue[key]) for key in range(len(self._glue))]
        conversions = {key: packer.set_aside(packer.template(each)) for key, each in self._conversions.items()}
        for written in (*self._conversions.values(), *(self._glue[key] for key in AMONG_VALUES)):
            packer.check_glue(written, self._convention.scratch)
        scratch, is_x86 = _mask(self._convention.scratch), self._convention.processor.is_x86
        pool = _mask(self._convention.pool) & ~scratch
        return marshal.dumps((is_x86, pool, scratch, _first_parts(), glue, conversions, choices)) + packer.aside

    def _written(self) -> Iterator[Written]:
        members = (member for family in self._families for each in family.sets.values() for member in each)
        every = (each for member in members for each in (member.template, member.for_arithmetic, member.for_nothing))
        return chain(self._glue.values(), self._conversions.values(), filter(None, every))

    def _compile(self, machine: llvm.TargetMachine) -> "_Packer":
        def codes_in(elf: bytes) -> dict[str, bytes]:
            cutter = Cutter(ObjectFile(elf))
            return {each.name: cutter.code_of(each.name) for each in self._written()}

        with llvm.optimized(str(self.module), machine) as module:
            text = machine.emit_assembly(module.clone())
            if self._convention.processor.is_x86:
                opener = X86Opener(text, self._written(), self._convention.pool)
                elf = llvm.assemble(opener.open(lambda text: codes_in(llvm.assemble(text, machine))), machine)
                return _Packer(Cutter(ObjectFile(elf)), opener.templates)
            arm_opener, elf = ArmOpener(text, self._written(), self._convention.pool), machine.emit_object(module)
            arm_opener.open(codes_in(elf))
            return _Packer(Cutter(ObjectFile(elf)), arm_opener.templates)


def _mask(registers: Any) -> int:
    return sum(1 << each for each in registers)


def _first_parts() -> bytes:
    """For each of the interpreter's handlers, that of the instruction which it starts with."""
    sets = (SCRIPT_INSTRUCTIONS, WASM_INSTRUCTIONS)
    ops = (chain(each.ops, (fused.parts[0] for fused in each.superinstructions())) for each in sets)
    return array("H", (op.handler for op in chain(*ops))).tobytes()


class _Packer:
    def __init__(self, cutter: Cutter, opened: dict[str, Opened]) -> None:
        self._cutter, self._opened = cutter, opened
        self.aside = bytearray()

    def set_aside(self, value: Any) -> int:
        """Gives its offset from the end, which is negative."""
        self.aside[:0] = marshal.dumps(value)
        return -len(self.aside)

    def choices(self, families: list[Family]) -> Any:
        """The instruction alone comes first. Then those with the same second part are together, longest first."""
        alone, *longer = sorted(families, key=lambda family: len(family.fused.parts))
        longer.sort(key=lambda family: (family.fused.parts[1].handler, -len(family.fused.parts)))
        seconds = [family.fused.parts[1].handler for family in longer]
        firsts = (seconds.index(each) + 1 if each in seconds else 0 for each in range(max(seconds, default=-1) + 1))
        return bytes(firsts), [self._family(family) for family in (alone, *longer)]

    def _family(self, family: Family) -> Any:
        sets = {key: self.set_aside([*map(self._member, members)]) for key, members in family.sets.items()}
        return [op.handler for op in family.fused.parts], family.fused.feeds, sets

    def _member(self, member: Member) -> Any:
        variant = member.variant
        inputs = [(*input_, form, input_ in member.at_hand) for input_, form in variant.inputs]
        literal_limit = min(SPANS[variant.literal].high + 1, 2**32) if variant.literal in SPANS else 0
        templates = (
            each and self.template(each) for each in (member.template, member.for_arithmetic, member.for_nothing)
        )
        return (
            inputs,
            member.when,
            literal_limit,
            NONE if variant.fixed_count is None else variant.fixed_count,
            *templates,
        )

    def check_glue(self, written: Written, scratch: list[int]) -> None:
        """It must work on any registers, and change no other that may hold a value."""
        opened = self._opened[written.name]
        temporaries = Counter(each // BANK_SIZE for each in opened.registers[len(written.homes) :])
        if opened.closed - set(scratch) or temporaries - Counter(
            each // BANK_SIZE for each in set(scratch) - opened.closed
        ):
            raise UnsupportedObject(f"the template {written.name} needs too many registers: {opened.lines}")

    def template(self, written: Written) -> Any:
        opened, cut = self._opened[written.name], self._cutter.cut(written.name)
        for offset, _, _, mask, shift in opened.bits:
            cut.code[offset] &= ~(mask << shift)
        traits = opened.traits | Trait.ENDS_IN_BRANCH * (ends_in_branch(cut) and not opened.has_labels)
        choices = [
            1 << each if each in opened.closed else FLOAT_BANK if each >= BANK_SIZE else INTEGER_BANK
            for each in opened.registers
        ]
        numbers = (list(chain(*rows)) for rows in (cut.holes, opened.bits, opened.outputs))
        return written.name, traits, bytes(cut.code), *numbers, choices, _mask(opened.closed), cut.annexes
