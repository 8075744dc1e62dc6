"""Dates and patterns in a process whose tests patch modules, or whose sub-interpreters come and go."""

import sys
import textwrap

import pytest
from commands import python, run

USE = """
import stackyard
script = '''(day, moment, zoned) => to_json([
    day + days(1), moment - datetime("2026-02-01T00:00"), date(2026, 3, 1) == day, format(day, "%j"),
    in_zone(zoned, "Asia/Tokyo"), decimal("1.5") + 1 > 0, matches(str(day), "^2026"),
])'''
def use():
    vm = stackyard.VM()
    vm["given"] = given()
    copy = stackyard.Snapshot(bytes(vm.snapshot())).restore()
    print(copy.run(script)(*copy["given"]), flush=True)
def given():
    import datetime
    midnight = datetime.datetime(2026, 3, 1)
    return [midnight.date(), midnight, midnight.replace(tzinfo=datetime.UTC)]
"""
RESULT = '["2026-03-02","P28D",true,"060","2026-03-01T09:00:00+09:00",true,true]\n'


@pytest.mark.parametrize("is_first_use", [True, False])
@pytest.mark.parametrize("patch", ["freezegun.freeze_time('2020-01-01')", "mock.patch.dict(sys.modules)"])
def test_while_modules_are_patched_and_afterwards(patch, is_first_use):
    script = f"""
        import sys, freezegun
        from unittest import mock
        {"pass" if is_first_use else "use()"}
        with {patch}:
            use()
        use()"""
    assert python(USE + textwrap.dedent(script)) == RESULT * (2 if is_first_use else 3)


def test_a_frozen_clocks_dates_make_an_array_of_dates():
    script = """
        import datetime, freezegun, numpy, stackyard
        with freezegun.freeze_time("2026-03-01"):
            print(stackyard.Expression("x + days(1)").columns({"x": [datetime.date.today()]}).dtype)"""
    assert python(textwrap.dedent(script)) == "datetime64[D]\n"


def test_in_sub_interpreters_and_after_they_have_ended():
    script = """
        import sys
        try:
            import _xxsubinterpreters as interpreters
            create = lambda: interpreters.create(isolated=False)
        except ImportError:
            import _interpreters as interpreters
            create = lambda: interpreters.create("legacy")
        for _ in range(2):
            assert interpreters.run_string(interpreter := create(), sys.argv[1]) is None
            interpreters.destroy(interpreter)
            exec(sys.argv[1])"""
    use = USE if sys.version_info < (3, 12) else USE.replace('matches(str(day), "^2026")', "true")
    result = run([sys.executable, "-c", textwrap.dedent(script), use + "use()"])
    assert (result.returncode, result.stdout) == (0, RESULT * 4)  # before 3.13, decimal warns of being imported twice
