"""Closures, calls and returns. A frame starts at the callee, so the arguments are in place already."""

from stackyard.bytecode.opcodes import Op, Private
from stackyard.instructions.allocation import allocate, fits_in_a_cell
from stackyard.instructions.inline_builtins import QUICK, SLOWER, WITH_A_THIRD_ARGUMENT, call_inline
from stackyard.instructions.machine import Machine, Path, Window
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.hints import Hint
from stackyard.runtime.layout import CalleeCache, Class, Closure, Code, Instance, Object, String
from stackyard.runtime.tags import ObjectKind, Special, Tag
from stackyard.runtime.values import Value


@handler(Op.CLOSURE)
def closure(vm: Machine, code: Code, count: Int) -> None:
    with vm.rarely(~fits_in_a_cell(Closure, count)):
        vm.push(vm.runtime("closure", code, vm.window.address))
    new = allocate(vm, Closure, ObjectKind.CLOSURE, count)
    new.code = code

    def capture(index: Int) -> None:
        new.upvalues[index] = vm.window[index]

    vm.repeat(count, capture)
    vm.push(Value.pointing(new, Tag.CLOSURE))


@handler(Op.RETURN)
def return_(vm: Machine) -> None:
    vm.frame[0] = vm.pop()
    vm.leave()


@handler(Op.CALL)
def call(vm: Machine, count: Int, cache: CalleeCache) -> None:
    _Call(vm, count, cache, is_tail=False).run()


@handler(Private.CALL_INSTEAD)
def call_instead(vm: Machine, count: Int, cache: CalleeCache) -> None:
    _Call(vm, count, cache, is_tail=True).run()


@handler(Private.LOAD_MODULE)
def load_module(vm: Machine, path: String) -> None:
    vm.push(vm.runtime("load_module", path))


@handler(Private.MODULE_BODY)
def module_body(vm: Machine) -> None:
    vm.push(vm.runtime("module_body", vm.peek()))


def lacks_room(vm: Machine, code: Code, frame: Window, *, is_tail: bool) -> Int:
    is_full = frame.address.plus(code.frame_bytes).is_past(vm.state.stack_end)
    return is_full if is_tail else is_full | vm.rp.is_past(vm.state.last_frame)


def check_room(vm: Machine, code: Code, frame: Window, *, is_tail: bool) -> None:
    """If the stacks are too small for a call, stop. The runtime grows them and runs the instruction again."""
    with vm.interpreted(lacks_room(vm, code, frame, is_tail=is_tail)):
        vm.fail("make_room", code, frame.address, not is_tail)


class _Call:
    def __init__(self, vm: Machine, count: Int, cache: CalleeCache, *, is_tail: bool) -> None:
        self.vm, self.count, self.cache, self.is_tail = vm, count, cache, is_tail
        self.slots = vm.window

    def run(self) -> None:
        vm, callee, cache = self.vm, self.slots[0], self.cache
        with vm.inside(vm.ever(~cache.code.is_null, Hint.USUAL) & callee.has_tag(Tag.CLOSURE)):
            vm.specialize(callee.as_(Closure).code, cache.code, self.call_closure)
        call_inline(vm, QUICK, self.count, cache)
        with vm.rarely(callee.is_(BUILTINS["_apply"]) & (self.count > 0), Path.FIELD):
            member = self.slots[1]
            with vm.inside(member.has_tag(Tag.CLOSURE)):
                vm.specialize(member.as_(Closure).code, cache.code, self.call_member)
            self.call_anything()
        with vm.rarely(callee.is_builtin, Path.BUILTIN):
            call_inline(vm, WITH_A_THIRD_ARGUMENT, self.count, cache)
            call_inline(vm, SLOWER, self.count, cache)
            self.call_anything(callee.is_(BUILTINS["sum"]) & (self.count == 2))  # the prelude has that form
            vm.push(vm.runtime("call_builtin", self.slots.address, self.count))
        with (
            vm.inside(callee.has_tag(Tag.OBJECT)),
            vm.rarely(callee.as_(Object).kind == ObjectKind.CLASS, Path.CONSTRUCTOR),
        ):
            class_ = callee.as_(Class)
            initializer, room = class_.initializer, class_.field_room
            with vm.inside(initializer.has_tag(Tag.CLOSURE) & fits_in_a_cell(Instance, room)):
                vm.specialize(initializer.as_(Closure).code, cache.code, lambda code: self.construct(code, room))
            self.call_anything()
        self.call_anything()

    def call_closure(self, code: Code) -> None:
        self.prepare(code, self.count)
        self.enter(code, self.count)

    def call_member(self, code: Code) -> None:
        self.prepare(code, self.count - 1)
        self.vm.repeat(self.count, lambda index: self.slots.move(index + 1, to=index))
        self.enter(code, self.count - 1)

    def construct(self, code: Code, room: Int) -> None:
        vm, slots, class_ = self.vm, self.slots, self.slots[0].as_(Class)
        self.prepare(code, self.count + 1)
        new = allocate(vm, Instance, ObjectKind.INSTANCE, room)
        new.shape, new.fields, new.capacity = class_.shape, new.plus(Instance.SIZE), room
        vm.repeat(self.count, lambda back: slots.move(self.count - back, to=self.count + 1 - back))
        slots[0], slots[1] = class_.initializer, Value.pointing(new, Tag.INSTANCE)
        self.enter(code, self.count + 1)

    def prepare(self, code: Code, count: Int) -> None:
        """Everything that can refuse the call comes first, while the slots are still as the instruction found them."""
        self.call_anything(code.arity != count if not self.is_tail else (code.arity != count) | (code.is_builtin != 0))
        check_room(self.vm, code, self.vm.frame if self.is_tail else self.slots, is_tail=self.is_tail)
        self.vm.record(self.cache, code=code)

    def enter(self, code: Code, count: Int) -> None:
        if self.is_tail:
            self.vm.call_instead(code, count + 1)
        else:
            self.vm.call(code, count + 1)

    def call_anything(self, condition: Int | None = None) -> None:
        vm = self.vm
        with vm.rarely(condition):
            result = vm.runtime("call", self.slots.address, self.count, self.is_tail)
            with vm.when(result.is_(Special.ENTER)):
                vm.call(self.slots.stored_code, None)
            if self.is_tail:
                with vm.when(result.is_(Special.ENTER_INSTEAD)):
                    vm.call_instead(vm.frame.stored_code, None)
            vm.push(result)
