"""Firefox shows what Chromium does, after the same keys."""

import shutil

import pytest
from tools.firefox import running_firefox
from tools.pages import COLLATZ, PRIMES, press

SHOWN = """[...document.querySelectorAll(
    "#source span.current, #bytecode .current, #stack li, #stack :focus, #variables, #output, #caption, #counter"
)].map((each) => each.textContent)"""
CLIPPED = """[...document.querySelectorAll("#bytecode .scroller, .rest, #stack .value, #caption")]
    .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.textContent)"""


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("Firefox is not installed")
    with running_firefox(program, tmp_path_factory.mktemp("profile")) as running:
        yield running


@pytest.mark.parametrize(
    "program", [PRIMES, COLLATZ, f'print "{"👨‍👩‍👧" * 200}"; print 1; throw "a\\nb";'], ids=["script", "wasm", "emoji"]
)
def test_the_same_keys_show_the_same(explore, firefox, program):
    page = explore(program)
    firefox.send("Navigate", url=page.url.partition("#")[0])
    for focus, keys in [
        ("#speed", ["Escape", "ArrowDown", "ArrowRight", "ArrowRight"]),
        ("#play", ["PageDown", "PageDown", "s", "]"]),
        ("#stack button", ["Enter"]),
        ("#play", ["End", "ArrowLeft", *"++++"]),
    ]:
        for browser in (page, firefox):
            browser.evaluate(f"document.querySelector('{focus}').focus()")
        press(page, *keys)
        firefox.press(*keys)
        assert firefox.evaluate(SHOWN) == page.evaluate(SHOWN)
        assert firefox.evaluate(CLIPPED) == []
    assert firefox.evaluate("document.querySelector('#speed').value") == "3"
