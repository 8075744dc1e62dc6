"""What goes to another process, and what comes back."""

import copy
import json
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from commands import python
from stopping import FOREVER, reaches

from stackyard import VM, CompileError, Error, Limits, compile


@pytest.fixture(params=[0, pickle.HIGHEST_PROTOCOL, "deepcopy"])
def clone(request):
    if request.param == "deepcopy":
        return copy.deepcopy
    return lambda value: pickle.loads(pickle.dumps(value, request.param))


def test_a_program_keeps_its_name_and_its_language(vm, clone):
    program = clone(compile("nil or 2;", name="rule", lang="lox"))
    assert (program.name, vm.run(program)) == ("rule", 2)


RELEASED = sorted(Path(__file__).with_name("released_pickles").glob("*/*.pickle"))
DESCRIBE = f"""
import pickle, runpy, sys
with open(sys.argv[1], "rb") as file:
    value = pickle.load(file)  # before anything of Stackyard's has been imported
describe = runpy.run_path({str(Path(__file__).with_name("released_pickles") / "make.py")!r})["describe"]
print(describe(value), describe(pickle.loads(pickle.dumps(value))), sep="\\n")"""


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_what_a_release_pickled_opens_whole_and_pickles_again(path):
    expected = json.loads(path.with_name("expected.json").read_text(encoding="utf-8"))[path.stem]
    assert python(DESCRIBE, path).splitlines() == [expected, expected]


def test_a_released_expression_runs_unless_it_has_a_slip():
    folder = Path(__file__).with_name("released_pickles") / "875cf9c"
    assert pickle.loads((folder / "expression.pickle").read_bytes())(a=-3) is True
    slip = pickle.loads((folder / "expression_with_slip.pickle").read_bytes())
    for use in (lambda: slip(a=1), lambda: slip.filter([{"a": 1}], default=True)):
        with pytest.raises(CompileError, match=r"\(a \?\? 0\) > 5"):
            use()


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
