"""A call of a component can wait for its imports, be paused anywhere, and be saved."""

import asyncio

import pytest
from component_scripts import assemble, component
from counters import File, StoredFile, instantiate
from expectations import make_vm
from relays import chain, relay

from stackyard import DEFERRED, ConversionError, Snapshot, SnapshotError, Trap, wasm

IMPORTS = {"file": StoredFile, "ask": str.upper}


def test_an_import_may_be_a_coroutine(vm):
    async def ask(question):
        await asyncio.sleep(0)
        if not question:
            raise wasm.Failure(404)
        return question * 2

    async def several():
        calls = (vm.run_async(counter.consult, question) for question in ("a", "", "b"))
        return await asyncio.gather(*calls, return_exceptions=True)

    counter = instantiate(vm, ask).exports["counter"](0)
    first, failure, last = asyncio.run(several())
    assert (first, failure.value, last, counter.add(0)) == ("aa", 404, "bb", 300)
    with pytest.raises(ConversionError, match="only a guest that run_async"):
        counter.consult("no loop")


def test_an_import_may_be_deferred(vm):
    counter = instantiate(vm, DEFERRED).exports["counter"](0)
    first, second = vm.start(counter.consult, "one"), vm.start(counter.consult, "two")
    assert (first.resume(), second.resume(), repr(first.waiting + second.waiting)) == (
        False,
        False,
        "[<Call ask('one')>]",
    )
    with pytest.raises(Trap, match="it is in the middle of a call"):
        counter.add(1)
    with pytest.raises(ConversionError, match="expected a string"):
        first.waiting[0].answer(1)
    first.waiting[0].answer("uno")
    assert (first.resume(), first.result, second.resume()) == (True, "uno", False)
    second.waiting[0].fail(wasm.Failure(7))
    with pytest.raises(wasm.Failure, match="7"):
        second.resume()
    assert counter.add(0) == 200


@pytest.mark.parametrize("is_answered", [False, True])
def test_a_waiting_call_is_saved_with_its_resources(vm, is_answered):
    counter = instantiate(vm, DEFERRED, StoredFile).exports["counter"](5)
    task = vm.start(counter.consult, "Zoë?")
    task.resume()
    if is_answered:
        task.waiting[0].answer("yes")
    copy = Snapshot(bytes(vm.snapshot())).restore(imports={"file": StoredFile})
    for call in copy.tasks[0].waiting:
        assert (call.name, call.arguments) == ("ask", ("Zoë?",))
        call.answer("yes")
    assert (copy.tasks[0].resume(), copy.tasks[0].result) == (True, "yes")
    [restored] = copy.instances[0].resources
    assert restored.add(0) == 105
    restored.close()
    assert copy.instances[0].exports["counter"].how_many() == 0


def test_an_object_that_cannot_be_stored_stays_in_its_process(vm):
    counter = instantiate(vm, DEFERRED).exports["counter"](5)
    (task := vm.start(counter.consult, "")).resume()
    snapshot = vm.snapshot()
    for each in task, snapshot.restore().tasks[0]:
        each.waiting[0].answer("yes")
        assert each.resume()
    with pytest.raises(SnapshotError, match="the guest has a File, which could not be stored"):
        Snapshot(bytes(snapshot)).restore(imports={"file": File})
    with pytest.raises(SnapshotError, match="has not been granted: the import 'file'"):
        Snapshot(bytes(snapshot)).restore()


def test_an_import_that_is_a_guests_function_is_saved_as_one(vm):
    inner = vm.instantiate(relay("string"), {"next": vm.run("var calls = 0; text => text + str(calls += 1)")})
    outer = vm.instantiate(relay("string"), {"next": inner.exports["run"]})
    for snapshot in vm.snapshot(), Snapshot(bytes(vm.snapshot())):
        assert snapshot.restore().instances[1].exports["run"]("call ") == "call 1"
    assert outer.exports["run"]("call ") == "call 1"


def test_a_resource_that_two_instances_share_cannot_be_saved(vm):
    user = component("""(import "counter" (type $counter (sub resource)))
      (import "[method]counter.add" (func $add (param "self" (borrow $counter)) (param "amount" u32) (result u32)))
      (core func (canon lower (func $add)))""")
    instances = [owner := instantiate(vm), vm.instantiate(user, owner.exports)]
    with pytest.raises(SnapshotError, match="a resource of another instance"):
        vm.snapshot()
    assert vm.instances == instances


def finish_by_way_of_snapshots(vm, tier, imports):
    """Gives the last copy, and how many there were."""
    copies = 0
    while not vm.tasks[0].resume(0):
        vm, copies = make_vm(tier, make=Snapshot(bytes(vm.snapshot())).restore, imports=imports), copies + 1
    return vm, copies


@pytest.mark.parametrize("tier", ["interpreter", "baseline"])
def test_a_call_is_saved_wherever_it_can_pause(tier):
    type_, value = ("list", ("tuple", ["string", ("list", "string")])), [("é€", ["a", "😀"]), ("", [])]
    relays = wasm.Component(assemble(chain(type_, "utf16", "latin1+utf16")))
    imports, vm = {"next": lambda given: given[::-1]}, make_vm(tier)
    assert vm.instantiate(relays, imports).exports["run"](value) == value[::-1]
    fuel, task = vm.fuel_used, vm.start(vm.instantiate(relays, imports).exports["run"], value)
    last, copies = finish_by_way_of_snapshots(vm.snapshot().restore(), tier, imports)
    assert (last.tasks[0].result, last.tasks[0].fuel_used) == (value[::-1], fuel)
    assert (task.resume(), copies > 50) == (True, True)


def test_resources_are_saved_on_their_way_in_and_out(vm):
    exports = instantiate(vm, file=StoredFile).exports
    first, second = exports["counter"](1), exports["counter"](2)
    for call, check in [
        ((exports["[constructor]counter"], 7), lambda made: made.add(0) == 7),
        ((first.merge, second), lambda total: total == 3),
        ((exports["measure"], StoredFile(9)), lambda size: size == 9),
        ((exports["open"], 4), lambda file: file.size == 4),
    ]:
        task = vm.start(*call)
        last, _ = finish_by_way_of_snapshots(vm.snapshot().restore(), "interpreter", IMPORTS)
        assert check(last.tasks[0].result)
        del task


def test_a_script_waits_inside_an_export(vm):
    relays = wasm.Component(assemble(chain(("record", {"n": "u8"}), "utf8", "utf8")))
    vm["run"] = vm.instantiate(relays, {"next": DEFERRED}).exports["run"]
    (task := vm.start('parallel([1, 2], n => run({"n": n}).n)')).resume()
    [task] = Snapshot(bytes(vm.snapshot())).restore().tasks
    while not task.resume():
        task.waiting[0].answer({"n": task.waiting[0].arguments[0]["n"] * 10})
    assert task.result == [10, 20]
