"""One parser under atheris: `python -m fuzzing.parsers.fuzz TARGET [libFuzzer's arguments, or a file to replay]`."""

import sys

import atheris

with atheris.instrument_imports(include=["stackyard"]):
    from fuzzing.parsers.targets import accepts

    # These would be imported on first use, too late to be instrumented.
    import stackyard.embedding.component
    import stackyard.frontends.component.wit
    import stackyard.frontends.wasm.assembler  # noqa: F401

target = sys.argv.pop(1)


def try_input(data):
    accepts(target, data)


atheris.Setup(sys.argv, try_input)
atheris.Fuzz()
