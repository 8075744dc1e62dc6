"""The guest's resources in Python, and Python's in the guest."""

import copy
import weakref

import pytest
from counters import File, counters, instantiate

from stackyard import VM, ConversionError, LimitError, Limits, Trap, wasm


@pytest.fixture
def exports(vm):
    return instantiate(vm).exports


def test_a_guests_resource_is_a_class(exports):
    Counter = exports["counter"]
    first, second = Counter(1), Counter(10)
    assert (first.add(2), Counter.add(second, 5), Counter.how_many()) == (3, 15, 2)
    assert (type(first), Counter.__name__, exports["Counter"]) == (Counter, "Counter", Counter)
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.copy(first)


def test_the_three_ways_to_drop_one(exports):
    Counter = exports["counter"]
    closed, forgotten = Counter(0), Counter(0)
    with Counter(0):
        assert Counter.how_many() == 3
    closed.close()
    closed.close()
    assert Counter.how_many() == 1
    del forgotten
    assert Counter.how_many() == 0
    with pytest.raises(ConversionError, match="it has been closed"):
        closed.add(1)


def test_one_that_is_given_back_is_gone(exports):
    first, second = exports["counter"](1), exports["counter"](2)
    with pytest.raises(ConversionError, match="and also pass it again"):
        first.merge(first)
    assert first.merge(second) == 3
    second.close()
    assert first.how_many() == 1
    with pytest.raises(ConversionError, match="given back to the guest"):
        first.merge(second)


def test_one_belongs_to_its_instance(exports, vm):
    with pytest.raises(ConversionError, match="expected a counter of the same instance"):
        exports["counter"](1).merge(instantiate(vm).exports["counter"](2))


def test_closing_during_a_call_waits_for_the_next(vm):
    exports = instantiate(vm, lambda question: counter.close() or question).exports
    counter = exports["counter"](1)
    assert (counter.consult("why"), counter.how_many()) == ("why", 0)


def test_closing_after_the_vm_is_quiet():
    with VM() as vm:
        counter = instantiate(vm).exports["counter"](1)
    counter.close()
    assert repr(counter) == "<Counter 1, closed>"


def test_the_hosts_resource_is_its_own_object(exports):
    class Larger(File):
        def get_size(self):
            return 99

    file = exports["open"](5)
    assert (type(file), exports["measure"](file), exports["measure"](Larger(0))) == (File, 5, 99)
    assert exports["consume"](file) == 5
    file = weakref.ref(file)
    assert file() is None
    with pytest.raises(ConversionError, match="expected an instance of File"):
        exports["measure"]("a name")


def test_a_class_must_have_each_method(vm):
    with pytest.raises(wasm.LinkError, match=r"nothing was given for '\[method\]file.get-size'"):
        vm.instantiate(counters(), {"File": int, "ask": str})


def test_a_borrow_must_be_dropped(exports):
    with pytest.raises(Trap, match="borrow handles still remain"):
        exports["keep"](File(1))


def test_handles_count_towards_the_limit_on_memory():
    with pytest.raises(LimitError, match="too many handles"):
        instantiate(VM(Limits(memory=2**20, timeout=60))).exports["hoard"]()
