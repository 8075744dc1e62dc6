"""The templates that are no instruction: they move values, and lead into machine code and out of it."""

from collections.abc import Iterator
from itertools import product

from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.packing import HAS_OSR_ENTRY, HOME_OFFSET
from stackyard.codegen.convention import count_call
from stackyard.codegen.templates import forms
from stackyard.codegen.templates.convention import Convention, Registers, hole, word_hole
from stackyard.codegen.templates.operands import Written
from stackyard.codegen.templates.terms import Form, Glue, Hole, conversion_key, fits, is_whole
from stackyard.instructions import slots
from stackyard.instructions.machine import Path
from stackyard.ir.builder import Builder, Module
from stackyard.ir.records import U8
from stackyard.ir.terms import Int, Pointer, Term
from stackyard.runtime.layout import Code, Linkage, ReturnRecord, State

AMONG_VALUES = (Glue.NOTE_MISFIT, Glue.WATCH_FOR_OSR_ENTRY, Glue.JUMP, Glue.RESUME)
"""These run while registers hold values, as conversions do."""
_UNBOXED = (Form.LIST, Form.INSTANCE)
_FORM_NAMES = {form: name.lower() for name, form in vars(Form).items() if name.isupper()}


class _GlueWriter:
    def __init__(self, module: Module, convention: Convention) -> None:
        self.ir = ir = Builder(module)
        self.registers, self.is_wasm, self._side_exit = Registers(ir, convention), convention.is_wasm, ir.name()
        self.ip, self.fp, self.fuel = Pointer(ir, "%ip"), Pointer(ir, "%fp"), Int(ir, "%fuel", 64)
        self.rp, self.position = ReturnRecord(ir, "%rp"), hole(ir, Hole.POSITION)
        self.entered: Linkage | None = None
        self.given: dict[int, forms.Register] = {}
        self.changed: dict[int, forms.Register] = {}

    def define(self, name: str) -> None:
        if self.ir.reachable:
            self._jump(Hole.NEXT)
        self.ir.start(self._side_exit)
        self.registers.jump(Hole.SIDE_EXIT, self.registers.all(self.registers.interpreters(), self.given))
        self.registers.define(name)

    def _interpreters(self) -> list[Term]:
        return self.registers.interpreters(ip=self.ip, fp=self.fp, rp=self.rp, fuel=self.fuel)

    def _jump(self, kind: int) -> None:
        self.registers.jump(kind, self.registers.all(self._interpreters(), self.given | self.changed, self.entered))

    def _require(self, condition: Int) -> None:
        with self.ir.branch(~condition, likely=False):
            self.ir.go_to(self._side_exit)

    @property
    def _code(self) -> Code:
        return self.ip.plus(-Code.SIZE).as_(Code)

    @property
    def _seen(self) -> Pointer:
        return self.ip.plus(self.position).plus(HOME_OFFSET)

    @property
    def _moved_slot(self) -> Pointer:
        return self.fp.plus(hole(self.ir, Hole.MOVED_SLOT))

    def convert(self, held: int, wanted: int, homes: list[int]) -> None:
        """The homes are those of its input, if it has one, and then of its output, if that is another register."""
        if held == Form.SLOT:
            content = forms.load(self._moved_slot, wanted, self.is_wasm)
        else:
            register = self.given[homes[0]] = self.registers.numbered(homes[0])
            content = register if held == wanted else forms.content_of(register, held, self.is_wasm)
        if wanted == Form.SLOT:
            return forms.store(self._moved_slot, content, held)
        result = self.given[homes[0]] if held == wanted else forms.hold(content, wanted, self._require)
        if wanted == Form.ADDRESS and held != wanted:
            self._require(slots.I64.view(result).signed <= self.registers.memory_limit)
        if homes[-1] not in self.given or wanted in _UNBOXED:
            self.changed[homes[-1]] = result

    # ---- One for each name in `Glue`

    def start(self) -> None:
        if self.is_wasm:  # the caller has set up the registers, and left it to this to see that there is room
            state = State(self.ir, "%state")
            self._require(~self.fp.plus(hole(self.ir, Hole.FRAME_SIZE)).is_past(state.stack_end))
            self._require(~state.is_too_deep(self.rp))
        else:
            self.ip = word_hole(self.ir, Hole.INSTRUCTIONS)  # so that nothing waits for the loads that found this
        count_call(self._code, may_be_shared=self.is_wasm)

    def enter(self) -> None:
        if self.is_wasm:
            self.ip, self.entered = self.ip.plus(-self.position), Linkage(self.ir, "%linkage")
        else:
            self.resume()

    def resume(self) -> None:
        self.ip = word_hole(self.ir, Hole.INSTRUCTIONS)

    def exit(self) -> None:
        self.ip = self.ip.plus(self.position)
        self.registers.jump(Hole.HANDLER, self._interpreters())

    def counted_exit(self) -> None:
        self._code.exits += 1
        self.exit()

    def refunding_exit(self) -> None:
        self.fuel += hole(self.ir, Hole.FIELD, Private.CHARGE.packing.operands[0])
        self.exit()

    def count_exit(self) -> None:
        word_hole(self.ir, Hole.INSTRUCTIONS).plus(-Code.SIZE).as_(Code).exits += 1

    def note_misfit(self) -> None:
        U8.store(self._seen, U8.load(self._seen, "seen") | Path.MISFIT, "seen")

    def push_frame(self) -> None:
        """The position is that of the call, and the frame's size is how much of the caller's is below the callee's."""
        self.rp.ip = word_hole(self.ir, Hole.INSTRUCTIONS).plus(self.position).plus(Op.CALL.packing.size)
        self.rp.fp = self.fp
        self.rp, self.fp = self.rp.plus(ReturnRecord.SIZE), self.fp.plus(hole(self.ir, Hole.FRAME_SIZE))

    def watch_for_osr_entry(self) -> None:
        self._require(U8.load(self._seen, "seen") & HAS_OSR_ENTRY == 0)

    def jump(self) -> None:
        self._jump(Hole.TARGET)

    def zero(self) -> None:
        slots.store(self._moved_slot, Int.of(self.ir, 0, slots.VECTOR.bits, slots.VECTOR.lanes))


def write_glue(module: Module, convention: Convention) -> dict[int, Written]:
    written = {key: Written(f"glue.{name.lower()}.0") for name, key in vars(Glue).items() if name.isupper()}
    for each in written.values():
        getattr(writer := _GlueWriter(module, convention), each.name.split(".")[1])()
        writer.define(each.name)
    return written


def write_conversions(module: Module, convention: Convention) -> dict[int, Written]:
    """One that only checks its input has no output, and one that unboxes an address does so in place."""
    written = {}
    for held, wanted in _conversions(convention.is_wasm):
        only_checks = held != wanted and fits(wanted, held) and held != Form.BITS
        is_in_place = only_checks or (held == Form.BITS and wanted in _UNBOXED)
        operand_forms = [form for form in (held, Form.SLOT if is_in_place else wanted) if form != Form.SLOT]
        homes = convention.homes(operand_forms)
        assert homes is not None
        action = "load" if not held else "store" if not wanted else "move" if held == wanted else "convert"
        name = ".".join(["glue", action, *dict.fromkeys(_FORM_NAMES[form] for form in (held, wanted) if form), "0"])
        (writer := _GlueWriter(module, convention)).convert(held, wanted, homes)
        writer.define(name)
        outputs = () if only_checks or not wanted else ((0, wanted, len(homes) - 1),)
        written[conversion_key(held, wanted)] = Written(name, 0, (*operand_forms,), (*homes,), bool(held), outputs)
    return written


def _conversions(is_wasm: bool) -> Iterator[tuple[int, int]]:
    every = forms.WASM_FORMS if is_wasm else forms.SCRIPT_FORMS
    for form in every:
        yield from ((Form.SLOT, form), (form, Form.SLOT), (form, form))
    for held, wanted in product(every, every):
        if not fits(held, wanted) and _are_related(held, wanted):
            yield held, wanted


def _are_related(held: int, wanted: int) -> bool:
    """Whether a value can have both forms."""
    pair = {held, wanted}
    if pair & {Form.BITS, Form.UNCHECKED}:
        return Form.VECTOR not in pair
    return all(is_whole(each) or each in (Form.NUMBER, Form.ONE) for each in pair) or pair == {Form.I32, Form.ADDRESS}
