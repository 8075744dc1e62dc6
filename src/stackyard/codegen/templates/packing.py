"""One language's templates as the bytes that go into the extension. `jit/baseline/library.py` reads them."""

import marshal
from array import array
from collections import defaultdict
from itertools import chain
from typing import Any

from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.codegen.elf import ObjectFile
from stackyard.codegen.templates.catalogue import Family, Member, write_families
from stackyard.codegen.templates.cutting import Cutter
from stackyard.codegen.templates.glue import write_glue
from stackyard.ir.builder import Module


class Templates:
    def __init__(self, is_wasm: bool) -> None:
        self.module = Module()
        self._glue = {key: Member(name) for key, name in write_glue(self.module, is_wasm).items()}
        self._families = write_families(self.module, is_wasm)

    def describe(self) -> str:
        """All that shapes the result."""
        return f"{self.module}{[(family.fused.feeds, *family[1:]) for family in self._families]}{_first_parts()!r}"

    def pack(self, elf: bytes) -> bytes:
        """What is unpacked only when it is wanted is packed again inside: families that start alike, and each set."""
        file = ObjectFile(elf)
        cutter, by_first = Cutter(file), defaultdict(list)
        for family in self._families:
            by_first[family.fused.parts[0].handler].append(family)
        choices = {key: marshal.dumps(_packed_choices(each, cutter)) for key, each in by_first.items()}
        return marshal.dumps((file.is_x86, _first_parts(), _packed_members(self._glue, cutter), choices))


def _first_parts() -> bytes:
    """For each of the interpreter's handlers, that of the instruction which it starts with."""
    sets = (SCRIPT_INSTRUCTIONS, WASM_INSTRUCTIONS)
    ops = (chain(each.ops, (fused.parts[0] for fused in each.superinstructions())) for each in sets)
    return array("H", (op.handler for op in chain(*ops))).tobytes()


def _packed_choices(families: list[Family], cutter: Cutter) -> Any:
    """The instruction alone comes first. Then those with the same second part are together, longest first."""
    alone, *longer = sorted(families, key=lambda family: len(family.fused.parts))
    longer.sort(key=lambda family: (family.fused.parts[1].handler, -len(family.fused.parts)))
    seconds = [family.fused.parts[1].handler for family in longer]
    firsts = bytes(seconds.index(each) + 1 if each in seconds else 0 for each in range(max(seconds, default=-1) + 1))
    return firsts, [_packed(family, cutter) for family in (alone, *longer)]


def _packed(family: Family, cutter: Cutter) -> Any:
    inputs = [(*each, bank, each in family.checked) for each, bank in family.inputs.items()]
    return (
        [op.handler for op in family.fused.parts],
        family.fused.feeds,
        inputs,
        family.result_bank,
        {key: marshal.dumps(_packed_members(members, cutter)) for key, members in family.sets.items()},
    )


def _packed_members(members: dict[int, Member], cutter: Cutter) -> Any:
    packed = {}
    for key, (name, traits, address_kind) in members.items():
        code, holes, annexes = cutter.cut(name)
        packed[key] = name, traits, address_kind, bytes(code), list(chain(*holes)), annexes
    return packed
