"""`for (x in e)`. The walk lives in three slots, so it allocates nothing.

             source          cursor       step
a range      rounds left     next value   step
the rest     the container   next index   1
"""

from stackyard.bytecode.opcodes import Op
from stackyard.instructions.containers import push_character
from stackyard.instructions.machine import Machine, Path, Target
from stackyard.instructions.registry import handler
from stackyard.ir.terms import Int
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.layout import List, Map, String
from stackyard.runtime.numbers import Number
from stackyard.runtime.tags import Special, Tag
from stackyard.runtime.values import Value

_LONGEST_INLINE_RANGE = 2**40


@handler(Op.ITERATE)
def iterate(vm: Machine) -> None:
    with vm.rarely(~vm.peek().has_content):
        vm.push(vm.runtime("walkable", vm.pop()), vm.number(0), vm.number(1))
    vm.push(vm.number(0), vm.number(1))


@handler(Op.RANGE)
def range_(vm: Machine, count: Int, target: Target) -> None:
    call, zero, one = vm.window, Value(vm.number(0)), Value(vm.number(1))

    def begin(rounds: Number, start: Value, step: Number) -> None:
        vm.push(Number.counting(rounds.integer, _LONGEST_INLINE_RANGE), start.number, step)
        vm.jump(target)

    def walk(start: Value, stop: Value, step: Value) -> None:
        up, down = vm.number(1), vm.number(-1)
        with vm.inside(step.number == down):
            rounds = start.number - stop.number
            with vm.when(rounds.is_index_below(_LONGEST_INLINE_RANGE)):
                begin(rounds, start, down)
        rounds = stop.number - start.number
        with vm.when((step.number == up) & rounds.is_index_below(_LONGEST_INLINE_RANGE), likely=True):
            begin(rounds, start, up)
        with vm.rarely((step.number == up) & (rounds < zero.number), Path.FIELD):
            begin(zero.number, start, up)
        with vm.rarely():
            with vm.when(start.has_tag(Tag.OBJECT) | stop.has_tag(Tag.OBJECT) | step.has_tag(Tag.OBJECT)):
                pass  # the ordinary call takes exact numbers and decimals
            vm.push(vm.runtime("count_range", start, stop, step).number, start.number, step.number)
            vm.jump(target)

    with vm.when(call[0].is_(BUILTINS["range"]), likely=True):
        with vm.when(count == 1):
            walk(zero, call[1], one)
        with vm.when(count == 2):
            walk(call[1], call[2], one)
        with vm.when(count == 3):
            walk(call[1], call[2], call[3])


@handler(Op.FOR_NEXT)
def for_next(vm: Machine, exit_: Target) -> None:
    source, cursor, step = vm.peek(2), vm.peek(1), vm.peek()

    def give_key(index: Int) -> None:
        vm.replace(1, Number.counting(index + 1))
        vm.push(source.as_(Map).entries[index * 2])

    with vm.when(source.is_positive):
        with vm.unless_numbers(cursor, step):
            vm.fail("refuse_iteration", cursor)
        vm.replace(2, source.number - vm.number(1))
        vm.replace(1, cursor.number + step.number)
        vm.push(cursor)

    with vm.when(source.has_tag(Tag.LIST), likely=True):
        items, index = source.as_(List), cursor.number.integer
        with vm.when(~cursor.number.is_index_below(items.count), likely=False):
            vm.jump(exit_)
        vm.replace(1, Number.counting(index + 1))
        vm.push(items.items[index])

    with vm.when(source.is_number):
        vm.jump(exit_)

    with vm.rarely(source.has_tag(Tag.STRING), Path.FIELD):
        string, index = source.as_(String), cursor.number.integer
        with vm.when(~cursor.number.is_index_below(string.length), likely=False):
            vm.jump(exit_)
        vm.replace(1, Number.counting(index + 1))
        push_character(vm, source, cursor)

    with vm.rarely(path=Path.CONTAINER):
        with vm.inside(source.has_tag(Tag.MAP)):
            map_, index = source.as_(Map), cursor.number.integer
            with vm.when(~cursor.number.is_index_below(map_.used), likely=False):
                vm.jump(exit_)
            with vm.when(~map_.entries[index * 2].is_(Special.UNDEFINED), likely=True):
                give_key(index)
        position = vm.runtime("next_position", source, cursor)
        with vm.when(position.is_(Special.NIL)):
            vm.jump(exit_)
        give_key(position.number.integer)


@handler(Op.TAKE_LAST)
def take_last(vm: Machine, exit_: Target) -> None:
    """It walks a list that can be used up, and so needs no cursor."""
    source = vm.pop()
    with vm.rarely(~source.has_tag(Tag.LIST)):
        vm.fail("refuse_iteration", source)
    items = source.as_(List)
    count = items.count
    with vm.when(count == 0, likely=False):
        vm.jump(exit_)
    items.count = count - 1
    vm.push(items.items[count - 1])


@handler(Op.FOR_PAIR)
def for_pair(vm: Machine) -> None:
    item = vm.pop()
    source, cursor = vm.peek(2), vm.peek(1)
    with vm.rarely(source.has_tag(Tag.MAP), Path.CONTAINER):
        vm.push(item, vm.runtime("get_index", source, item))
    with vm.unless_numbers(cursor):
        vm.fail("refuse_iteration", cursor)
    vm.push(cursor.number - vm.number(1), item)
