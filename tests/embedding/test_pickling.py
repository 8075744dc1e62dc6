"""What goes to another process, and what comes back."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest
from stopping import FOREVER, reaches

from stackyard import VM, Error, Limits, compile


@pytest.fixture(params=[0, pickle.HIGHEST_PROTOCOL, "deepcopy"])
def clone(request):
    if request.param == "deepcopy":
        return copy.deepcopy
    return lambda value: pickle.loads(pickle.dumps(value, request.param))


def test_a_program_keeps_its_name_and_its_language(vm, clone):
    program = clone(compile("nil or 2;", name="rule", lang="lox"))
    assert (program.name, vm.run(program)) == ("rule", 2)


def test_what_the_first_release_pickled_still_opens(vm):
    program = pickle.loads(b"cstackyard\ncompile\np0\n(Vnil or 2;\np1\nVa.lox\np2\nVlox\np3\ntp4\nRp5\n.")
    module = pickle.loads(b'cstackyard.wasm\nModule\np0\n(V(func (export "f"))\np1\nVm.wat\np2\ntp3\nRp4\n.')
    assert (program.name, vm.run(program)) == ("a.lox", 2)
    assert (module.name, list(vm.instantiate(module).exports)) == ("m.wat", ["f"])
    assert pickle.loads(b"cstackyard\nLimits\np0\n(I5\nF1.5\nNI7\nI8\ntp1\nRp2\n.") == Limits(5, 1.5, None, 7, 8)


def test_limits(clone):
    limits = Limits(fuel=5, timeout=None)
    assert (clone(limits), hash(clone(limits))) == (limits, hash(limits))
    assert clone(limits) != Limits()
    assert eval(repr(limits)) == limits


@pytest.mark.parametrize("script", ["var; var", "\nnil()", FOREVER, "cancel()", "class A {} A()"])
def test_exceptions(script, clone):
    vm = VM(Limits(fuel=1000))
    vm["cancel"] = vm.cancel
    with pytest.raises(Error) as caught:
        vm.run(script)
    error, twin = caught.value, clone(caught.value)
    assert (type(twin), str(twin), vars(twin)) == (type(error), str(error), vars(error))


def test_a_function_does_not_pickle(vm):
    with pytest.raises(TypeError, match="pickle"):
        pickle.dumps(vm.run("fn () {}"))


def test_a_process_pool():
    # `eval` is a function that a fresh process can find, which one in this file is not.
    call = "VM(limits).run(program)"
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        runs = [
            pool.submit(eval, call, {"VM": VM, "limits": Limits(fuel=1000), "program": compile(source, "rule.ml")})
            for source in (FOREVER, "[1 + 1]")
        ]
        with reaches("fuel") as caught:
            runs[0].result()
        assert (caught.value.frames[0].file, runs[1].result()) == ("rule.ml", [2])
