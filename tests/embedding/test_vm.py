"""Running scripts, globals, output, modules, and what a script cannot reach."""

import io

import pytest
from expectations import make_vm

import stackyard
from stackyard import VM, CompileError, Limits, ScriptError, compile


def test_a_script_has_the_value_of_its_last_expression(vm):
    assert [vm.run(script) for script in ("1 + 2", "1; 2;", "var a = 1;", "")] == [3, 2, None, None]


def test_globals_last_from_run_to_run(vm):
    vm["rate"] = lambda country: 0.2
    vm.run("fn gross(o) { return o.net * (1 + rate(o.country)); }")
    assert vm["gross"]({"net": 100, "country": "FR"}) == 120
    assert vm.run('gross({"net": 10, "country": "FR"})') == 12


def test_globals_are_read_listed_and_removed_by_name(vm):
    vm["a"] = 1
    vm.run("let b = len([a]); fn c() { return missing; }")
    assert (sorted(vm), vm["b"], "b" in vm, "len" in vm, 1 in vm) == (["a", "b", "c"], 1, True, False, False)
    del vm["a"]
    for name in ("a", "len", "missing", 1):
        with pytest.raises(KeyError):
            vm[name]
        with pytest.raises(KeyError):
            del vm[name]
    with pytest.raises(ScriptError, match="'a' is not defined"):
        vm.run("a")


def test_removing_a_global_uncovers_the_built_in(vm):
    vm["len"] = lambda value: -1
    vm.run("fn size() { return len([1]); }")
    assert vm["size"]() == -1
    del vm["len"]
    assert vm["size"]() == 1


def test_compiled_code_sees_a_global_that_the_host_has_changed(tier):
    vm = make_vm(tier)
    vm.run("let rate = 1; fn total() { var sum = 0; for (i in range(500)) sum += rate; return sum; }")
    for rate in (1, 2, 0.5):
        vm["rate"] = rate
        assert vm["total"]() == 500 * rate


def test_a_program_runs_again_and_in_any_vm():
    program = compile("let twice = x * 2; twice", name="rule.ml")
    for vm in (VM(), VM()):
        for x in (1, 2):
            vm["x"] = x
            assert vm.run(program) == 2 * x
    assert (program.name, program.source, repr(program)) == ("rule.ml", "let twice = x * 2; twice", "<Program rule.ml>")
    with pytest.raises(AttributeError):
        program.name = "other"


def test_vms_share_nothing(vm):
    vm.run("var secret = 1; fn map() {}")
    with pytest.raises(ScriptError):
        VM().run("secret")
    assert VM().run("map([1], str)") == ["1"]


@pytest.mark.parametrize(
    "program",
    [
        compile("fun f() { return nil or 1; } f();", name="a.lox"),
        compile("nil or 1;", lang="lox"),
        compile("\ufeff// one\r1"),
        compile("1".encode("utf-16")),
    ],
)
def test_languages_and_encodings(vm, program):
    assert vm.run(program) == 1


def test_a_compile_error_has_every_fault_and_runs_nothing(vm):
    with pytest.raises(CompileError) as caught:
        vm.run("var ran = true;\nvar = 1;\n  break;")
    assert [(fault.line, fault.column) for fault in caught.value.diagnostics] == [(2, 5), (3, 3)]
    assert "ran" not in vm


def test_a_script_error_has_the_call_stack(vm):
    with pytest.raises(ScriptError, match=r"^rule.ml:2:\d+: '\+' needs") as caught:
        vm.run(compile("fn inner() {\n return 1 + nil; }\nmap([1], fn (x) { inner(); });", "rule.ml"))
    frames = [(frame.function, frame.line) for frame in caught.value.frames]
    assert frames == [("inner", 2), ("anonymous", 3), ("<script>", 3)]


@pytest.mark.parametrize(("thrown", "message"), [('"no"', "no"), ("[1]", "[1]"), ('{"message": "why"}', "why")])
def test_the_message_of_a_thrown_value(vm, thrown, message):
    with pytest.raises(ScriptError) as caught:
        vm.run(f"throw {thrown};")
    assert caught.value.message == message


def test_script_functions_from_python(vm):
    vm.run("fn add(a, b) { return a + b; } fn other() {}")
    add = vm["add"]
    assert (repr(add), add == vm["add"], add == vm["other"]) == ("<script function add>", True, False)
    assert len({add, vm["add"]}) == 1
    with pytest.raises(ScriptError, match="add takes 2 arguments, but got 1"):
        add(1)
    with pytest.raises(TypeError, match="keyword"):
        add(1, b=2)


def test_every_kind_of_callable_can_be_called(vm):
    script = "class A { init() { this.n = 4; } get() { return this.n; } } [len, sort, A().get, fn () { return len; }]"
    length, sort, method, closure = vm.run(script)
    assert (length("abc"), sort([2, 1]), method(), closure()("a")) == (3, [1, 2], 4, 1)


def test_output_follows_sys_stdout_and_stays_in_order_with_the_hosts(vm, capsys):
    vm["say"] = print
    with pytest.raises(ScriptError):
        vm.run('print 1; say(2); print "é😀"; throw 4;')
    assert capsys.readouterr().out == "1\n2\né😀\n"


def test_a_failing_stream_stops_the_script_with_its_own_exception():
    stream = io.StringIO()
    stream.close()
    with pytest.raises(ValueError, match="closed file"):
        VM(stdout=stream).run("while (true) try { print 1; } catch (e) {}")


def test_a_stream_can_use_the_vm():
    class Labeller:
        def write(self, text):
            lines.append(vm.run("label") + text)

    vm, lines = VM(stdout=Labeller()), []
    with pytest.raises(ScriptError, match="the end"):
        vm.run('var label = "> "; print 1; throw "the end";')
    assert lines == ["> 1\n"]


def test_a_module_runs_once_and_sees_what_the_host_granted():
    modules = {"util": "note(); fn twice(x) { return 2 * x; }", "spy": compile("let seen = own;")}
    vm, notes = VM(modules=modules), []
    vm["note"] = lambda: notes.append(1)
    assert [vm.run('import "util" as util; util.twice(4)') for _ in range(2)] == [8, 8]
    assert notes == [1]
    with pytest.raises(ScriptError, match=r"'own' is not defined"):
        vm.run('var own = 1; import "spy" as spy;')


def test_a_module_that_does_not_compile_is_named():
    with pytest.raises(CompileError, match=r"^bad:1:"):
        VM(modules={"bad": "var"}).run('import "bad" as bad;')


@pytest.mark.parametrize(
    "script", ["clock()", "args", "read_line()", 'import "real.ml" as m;', "f.__globals__", 'f["__code__"]', "_apply"]
)
def test_nothing_is_reachable_unless_it_was_granted(vm, script, tmp_path, monkeypatch):
    (tmp_path / "real.ml").write_text("1")
    monkeypatch.chdir(tmp_path)
    vm["f"] = lambda: None
    with pytest.raises(ScriptError):
        vm.run(script)


@pytest.mark.parametrize(
    ("wrong", "meant"), [("totl", "total"), ("Total", "total"), ("lenght", "len"), ("sqr", "sqrt")]
)
def test_a_near_name_is_suggested(vm, wrong, meant):
    with pytest.raises(ScriptError, match=f"did you mean '{meant}'"):
        vm.run(f"var total; {wrong}")


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda: VM(limits={"fuel": 1}), TypeError),
        (lambda: VM(jit="on"), ValueError),
        (lambda: VM(stdout="out.txt"), TypeError),
        (lambda: VM(modules={"a": 1}), TypeError),
        (lambda: VM().run(None), TypeError),
        (lambda: VM().start("1", 2), TypeError),
        (lambda: VM().__setitem__(1, 2), TypeError),
        (lambda: compile("1", lang="python"), ValueError),
        (lambda: Limits(fuel="1"), TypeError),
        (lambda: Limits(depth=True), TypeError),
        (lambda: Limits(memory=-1), ValueError),
        (lambda: Limits(timeout=float("nan")), ValueError),
        (lambda: setattr(Limits(), "fuel", 1), AttributeError),
    ],
)
def test_the_hosts_own_mistakes_are_pythons_usual_errors(mistake, error):
    with pytest.raises(error):
        mistake()


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(stackyard, name).__doc__ for name in stackyard.__all__)
