"""Lists, maps and strings: making them and indexing them."""

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.instructions.allocation import allocate, fits_in_a_cell
from stackyard.instructions.machine import Machine, Path
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int
from stackyard.runtime.layout import List, Map, String
from stackyard.runtime.tags import ObjectKind, Special, Tag
from stackyard.runtime.values import Value


@handler(Op.LIST)
def list_(vm: Machine, count: Int) -> None:
    with vm.rarely(~fits_in_a_cell(List, count)):
        vm.push(Value(vm.runtime("list", vm.window.address, count).bits, Tag.LIST))
    new = allocate(vm, List, ObjectKind.LIST, count)
    new.flags, new.items, new.count, new.room = 0, new.plus(List.SIZE), count, count
    items = new.items

    def fill(index: Int) -> None:
        items[index] = vm.window[index]

    vm.repeat(count, fill)
    vm.push(Value.pointing(new, Tag.LIST))


@handler(Op.MAP)
def map_(vm: Machine, count: Int) -> None:
    vm.push(Value(vm.runtime("map", vm.window.address, count).bits, Tag.MAP))


@handler(Op.APPEND)
def append(vm: Machine) -> None:
    item, target = vm.pop(), vm.pop()
    with vm.inside(target.has_tag(Tag.LIST)):
        items = target.as_(List)
        count = items.count
        with vm.when(count < items.room, likely=True):
            items.items[count], items.count = item, count + 1
    with vm.rarely():
        vm.runtime("append", target, item)


@handler(Op.SPREAD)
def spread(vm: Machine) -> None:
    source, target = vm.pop(), vm.pop()
    vm.push(vm.runtime("spread", target, source))


def _define_expectation(op: Opcode, *, may_be_longer: bool) -> None:
    @handler(op)
    def expect(vm: Machine, length: Int) -> None:
        value = vm.peek()
        with vm.inside(value.has_tag(Tag.LIST)):
            count = value.as_(List).count
            with vm.when(count >= length if may_be_longer else count == length, likely=True):
                pass
        with vm.rarely():
            vm.fail("refuse_unpacking", value, length, may_be_longer)


_define_expectation(Op.EXPECT_ITEMS, may_be_longer=False)
_define_expectation(Op.EXPECT_AT_LEAST, may_be_longer=True)


@handler(Op.INTERPOLATE)
def interpolate(vm: Machine, count: Int) -> None:
    vm.push(Value(vm.runtime("interpolate", vm.window.address, count).bits, Tag.STRING))


@handler(Op.IN)
def in_(vm: Machine) -> None:
    container, item = vm.pop(), vm.pop()
    vm.push(vm.runtime("contains", item, container).is_(Special.TRUE))


@handler(Op.GET_INDEX)
def get_index(vm: Machine) -> None:
    index, container = vm.pop(), vm.pop()

    with vm.when(container.has_tag(Tag.LIST), likely=True):
        items = container.as_(List)
        with vm.rarely(~index.number.is_index_below(items.count)):
            back = -index.number
            with vm.when(back.is_index_below(items.count + 1) & (back.integer != 0)):
                vm.push(items.items[items.count - back.integer])
            vm.push(vm.runtime("get_index", container, index))
        vm.push(items.items[index.number.integer])

    with vm.rarely(container.has_tag(Tag.STRING), Path.FIELD):
        with vm.rarely(~index.number.is_index_below(container.as_(String).length)):
            vm.push(vm.runtime("get_index", container, index))
        push_character(vm, container, index)

    with vm.rarely(path=Path.CONTAINER):
        with vm.inside(container.has_tag(Tag.MAP) & index.is_number):
            map_ = container.as_(Map)  # if its keys count up, this is where the key is
            entry = index.number.integer - map_.capacity
            with vm.inside(entry < map_.used), vm.when(map_.entries[entry * 2].bits == index.bits):
                vm.push(map_.entries[entry * 2 + 1])
        vm.push(vm.runtime("get_index", container, index))


def push_character(vm: Machine, text: Value, index: Value) -> None:
    """The index is in range."""
    string = text.as_(String)
    with vm.inside(string.flags & String.WIDE == 0):
        character = vm.state.characters[string.characters[index.number.integer]]
        with vm.when(~character.is_null, likely=True):
            vm.push(Value.pointing(character, Tag.STRING))
    vm.push(Value(vm.runtime("get_index", text, index).bits, Tag.STRING))


@handler(Op.SET_INDEX)
def set_index(vm: Machine) -> None:
    value, index, container = vm.pop(), vm.pop(), vm.pop()
    vm.push(value)
    with vm.rarely(~container.has_tag(Tag.LIST), Path.CONTAINER):
        vm.runtime("set_index", container, index, value)
    items = container.as_(List)
    with vm.rarely(~index.number.is_index_below(items.count)):
        vm.runtime("set_index", container, index, value)
    items.items[index.number.integer] = value
