"""One parser under atheris: `python -m fuzzing.parsers.fuzz TARGET [libFuzzer's arguments, or a file to replay]`."""

import sys

import atheris

with atheris.instrument_imports(include=["stackyard"]):
    from fuzzing.parsers.targets import accepts

    import stackyard.frontends.wasm.assembler  # noqa: F401 (otherwise imported on first use, too late to be instrumented)

target = sys.argv.pop(1)


def try_input(data):
    accepts(target, data)


atheris.Setup(sys.argv, try_input)
atheris.Fuzz()
