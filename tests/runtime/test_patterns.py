"""Patterns against Python's `re`, and the limits of every built-in that could be asked for too much."""

import random
import re
import textwrap
import threading

import pytest
from commands import python
from stopping import reaches

from stackyard import DEFERRED, VM, Expression, Limits, ScriptError, Snapshot
from stackyard.runtime.library import patterns, searching
from stackyard.runtime.library.pattern_sizes import expanded_size

PATTERNS = ["a+", "(a)|(é)", r"^\d", r"b$", "[^a]{2}", "x*", "", r"(?i)A(.)", r"(\d+)-(\d*)", r"\bb", "😀."]


@pytest.mark.parametrize("is_on_a_thread", [False, True])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_patterns_agree_with_pythons(pattern, is_on_a_thread, monkeypatch):
    if is_on_a_thread:
        monkeypatch.setattr(searching, "_SLOWEST_STEP", 100)
        monkeypatch.setattr(searching, "QUICK_STEPS", 0)
        monkeypatch.setattr(patterns, "QUICK_STEPS", 0)
    function = VM().run(r'(s, p) => [matches(s, p), capture(s, p), find_all(s, p), replace_all(s, p, r"<\g<0>\\>")]')
    chance, theirs = random.Random(pattern), re.compile(pattern, re.ASCII)
    for _ in range(30 if is_on_a_thread else 300):
        text = "".join(chance.choices("aabx1-é😀 ", k=chance.randrange(10)))
        first, every = theirs.search(text), [match[0] for match in theirs.finditer(text)]
        wanted = [bool(first), first and [first[0], *first.groups()], every, theirs.sub(r"<\g<0>\\>", text)]
        assert function(text, pattern) == wanted, text


def test_what_backtracking_would_never_finish():
    assert VM(Limits(fuel=1_000_000)).run('matches(repeat("a", 10000) + "!", "^(a+)+$")') is False


SHARED = "var a = []; for (i in range(100)) a = [a, a];"


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("decimal(10) ** 1e9", "too large for a decimal"),
        ('decimal("1e999999") * 10', "too large for a decimal"),
        ('fixed(decimal("1e999999999"), 2)', "exponent is past 1,000"),
        ('round(decimal("1e999999"), 2)', "no decimal result"),
        ('decimal("1e99999999999999999999")', "cannot read"),
        ('decimal(repeat("1", 1001))', "1,000 characters"),
        ("round(1.5, 1e9)", "-400 to 400"),
        ("1 << 1e15", "below 2 \\*\\* 127"),
        ('format(1, "999999999999")', "more than 10,000"),
        ('format(1.5, ".99999f")', "more than 10,000"),
        ('format(55296, "c")', "cannot format a number"),
        ('format(date(2026, 1, 1), "%999999999Y")', "not a code"),
        ('repeat("ab", 1e18)', "cannot be longer"),
        ('pad_start("", 1e300)', "cannot be longer"),
        ('repeat("a", -1)', "negative"),
        ("days(1e10)", "out of range"),
        ("date(9999, 12, 31) + days(1)", "out of range"),
        ('in_zone(datetime("2026-01-01T00:00Z"), "../../etc/passwd")', "no zone"),
        ('in_zone(datetime("2026-01-01T00:00Z"), "localtime")', "no zone"),
        ('in_zone(datetime("2026-01-01T00:00Z"), "europe/paris")', "did you mean 'Europe/Paris'"),
        (r'matches("a", r"(\pL{100}){10}")', "too large once compiled"),
        ('matches("a", "((a{1000}){1000}){1000}")', "too large once compiled"),
        ('matches("a", "a{1001}")', "bad pattern"),
        ('matches("a", repeat("a", 10001))', "10,000 characters"),
        ('matches(repeat("a", 1e6), "[ab]*a[ab]{500}c")', "too long for this pattern"),
        ('matches("a", repeat("a{0,1000}", 20))', "too large once compiled"),
        ('matches("a", repeat("a{1000}", 1400))', "too large once compiled"),
        (r'matches("a", "(?i)[" + repeat(r"\pL", 501) + "]")', "too large once compiled"),
        (r'replace_all("xy", "(?P<n>x)|(?P<n>y)", r"\g<n>")', "more than one group named"),
        (r'replace_all("a", "(a)", r"\2")', "no group"),
        (SHARED + "flatten(a)", "more than 30000000 items"),
        ("let a = []; push(a, a); flatten(a)", "holds itself"),
    ],
)
def test_asking_for_too_much_is_an_error(script, message, capfd):
    vm = VM()
    with pytest.raises(ScriptError, match=message):
        vm.run(script)
    assert vm.run('matches("ok", "o.")') is True
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "script",
    [
        'repeat("a", 1e9)',
        'pad_end("a", 1e9)',
        'replace_all(repeat("a", 10000), "", repeat("b", 10000))',
        'find_all(repeat("ab", 200000), "..")',
        'capture(repeat("a", 100000), repeat("(", 30) + ".*" + repeat(")", 30))',
        r'matches("a", repeat(r"\pL", 3000))',
        "let all = []; while (true) push(all, decimal(len(all)) / 3);",
        'let all = {}; for (i in range(1e9)) all[(1 << 60) + i] = utf8("x");',
        "var a = [1]; while (true) a = [...a, ...a] + a;",
    ],
)
def test_the_memory_limit_holds(script):
    with reaches("memory"):
        VM(Limits(memory=2**21)).run(script)


@pytest.mark.parametrize(("limit", "amount"), [("fuel", 1_000_000), ("timeout", 0.05)])
def test_searching_again_and_again_is_stopped(limit, amount):
    """Each search looks to the end for a `b`, and then matches one `a`."""
    with reaches(limit):
        VM(Limits(**{limit: amount})).run('find_all(repeat("a", 100000), "a*b|a")')


def test_a_vm_can_meet_any_number_of_patterns_over_its_life():
    check = VM(Limits(memory=2**20)).run("pattern => matches('a7', pattern)")
    assert sum(check(f"a{number}$") for number in range(1500)) == 1


@pytest.mark.parametrize(
    ("pattern", "size"),
    [
        ("(ab?){2,5}", (10, 8)),
        ("(?:a{10}|b){3,}", (33, 0)),
        (r"[]{9}[:alpha:]\]]{0,4}", (4, 4)),
        (r"\Qa{9}\E{2}\x{1000}\p{Greek}{3}", (9, 0)),
        ("(?P<name>ab)(?i){7}", (14, 0)),
        (r"\(a\){5}", (7, 0)),
    ],
)
def test_the_size_of_a_pattern_is_known_before_it_is_compiled(pattern, size):
    assert expanded_size(pattern) == size
    assert VM().run("matches")("", pattern) in (True, False)


def test_a_run_does_not_wait_past_its_timeout_for_a_search():
    vm = VM(Limits(timeout=0.05))
    vm["text"] = "".join(random.Random(0).choices("ab", k=300_000))
    with reaches("timeout"):
        vm.run('try { matches(text, "[ab]*a[ab]{500}c"); } catch (e) {}')
    [search] = [each for each in threading.enumerate() if each.name == "stackyard-search"]
    assert vm.run('matches("ok", "o.")') is True
    search.join()


def test_every_row_may_have_a_pattern_of_its_own():
    rows = [{"code": f"a{number}", "pattern": f"^a{number}$"} for number in range(2500)]
    assert Expression("matches(code, pattern)").filter(rows, default=False) == rows


def test_patterns_cost_the_same_however_a_run_is_cut_up():
    script = """var found = 0;
        for (round in range(4)) {
          for (i in range(400)) if (matches("a7", "^a${i % 2 == 0 ? i * i % 23 : 400 * round + i}$")) found += 1;
          ask();
        }
        found"""

    def outcome(fuel, is_saved):
        vm = VM(Limits(memory=2**22))
        vm["ask"] = DEFERRED
        task = vm.start(script)
        while not task.resume(fuel):
            if is_saved:
                vm = Snapshot(bytes(Snapshot(bytes(vm.snapshot())).restore().snapshot())).restore()
                [task] = vm.tasks
            for call in task.waiting:
                call.answer()
        return task.result, task.fuel_used

    assert outcome(None, False) == outcome(5000, False) == outcome(None, True) == outcome(50_000, True)


def test_a_signal_handler_can_land_inside_the_librarys_python():
    script = """
        import signal, stackyard
        vm, seen = stackyard.VM(jit="off"), set()
        vm.run("var list = []; fn meddle() { list = []; for (i in range(300)) push(list, decimal(i)); }")
        meddle = vm["meddle"]

        def handler(number, frame):
            seen.add(frame.f_code.co_filename.rpartition("/")[2])
            try:
                meddle()
            except stackyard.Error as error:
                assert "no other script can run" in str(error)
            signal.setitimer(signal.ITIMER_REAL, 0.0003)

        work = vm.run('''() => {
            let all = range(50).map(n => date(2026, 1, 1) + days(n));
            return len(str(all)) + len(find_all(to_json(all), "-0.")) + len(str(list).slice(0, 1));
        }''')
        usual = work()
        signal.signal(signal.SIGALRM, handler)
        signal.setitimer(signal.ITIMER_REAL, 0.0003)
        while not {"dates.py", "formatting.py", "patterns.py"} <= seen:
            assert work() == usual
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        print("whole")"""
    assert python(textwrap.dedent(script), env={"PYTHONMALLOC": "debug"}) == "whole\n"


def test_libraries_are_imported_only_when_a_script_needs_them():
    script = """
        import sys
        before = set(sys.modules)
        import stackyard
        for code in ["decimal('1.5') * 2 + (1 << 70) > 1", "matches('a', 'a')", "date(2026, 1, 1).year"]:
            stackyard.VM().run(code)
            print(*sorted({"decimal", "_datetime", "zoneinfo", "re2"} & set(sys.modules) - before))"""
    assert python(textwrap.dedent(script)).split("\n")[:3] == ["", "re2", "_datetime re2"]
