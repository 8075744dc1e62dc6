"""Every module in the specification's tests loads, or is refused in the phase that its script names."""

import os
from pathlib import Path

import pytest

from stackyard.source import Source
from stackyard.wasm.errors import InvalidModule, MalformedModule
from stackyard.wasm.script.commands import AssertInvalid, AssertMalformed, AssertTrap, AssertUnlinkable, ScriptModule
from stackyard.wasm.script.reader import read_script

SUITES = Path(os.environ.get("STACKYARD_SUITES", Path(__file__).parents[3] / "shared" / "suites"))
SCRIPTS = sorted((SUITES / "wasm").glob("*.wast"))


def refusal(module):
    try:
        module.load()
    except (MalformedModule, InvalidModule) as error:
        return error
    return None


@pytest.mark.skipif(not SCRIPTS, reason="the WebAssembly test suite is absent; set STACKYARD_SUITES")
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_modules_load_or_are_refused_in_the_right_phase(path):
    source = Source(path.name, path.read_text(encoding="utf-8"))
    outcomes = []
    for command in read_script(source):
        match command:
            case AssertMalformed(module=module):
                expected = MalformedModule
            case AssertInvalid(module=module):
                expected = InvalidModule
            case AssertUnlinkable(module=module) | AssertTrap(subject=module) | module:
                expected = type(None)
        if isinstance(module, ScriptModule):
            outcomes.append((source.locate(command.offset)[0], expected, refusal(module)))
    assert outcomes
    assert [(line, str(found)) for line, expected, found in outcomes if type(found) is not expected] == []
