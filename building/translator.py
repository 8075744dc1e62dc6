"""The Python that mypyc compiles: every pass from source to the form that runs."""

import json
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from setuptools import Extension

# Each group becomes one library, inside which calls can be inlined. A script never loads the last.
GROUPS = {
    "bytecode": {
        "base": "arrays origins source watch",
        "bytecode": "builder chunk encoding expansion fusion image loader opcode opcodes optimizer packing placement "
        "pricing steps verifier",
    },
    "minilang": {
        "frontends.minilang": "characters compiler dialects emitter expressions faults lexer parser passes resolver "
        "statements syntax"
    },
    "wasm": {
        "bytecode": "typed_opcodes wasm_operators",
        "frontends.wasm": "lowering",
        "frontends.wasm.binary": "decoder instructions names reader",
        "frontends.wasm.validation": "module rules stack",
    },
}
MODULES = {
    f"stackyard._{group}": [f"stackyard.{folder}.{name}" for folder, names in folders.items() for name in names.split()]
    for group, folders in GROUPS.items()
}
_FIELDS = ("sources", "depends", "include_dirs", "extra_compile_args")


def extension_names() -> list[str]:
    """Each module gets a small extension of its own, which finds it in its group's library."""
    return [name for group, modules in MODULES.items() for name in (f"{group}__mypyc", *modules)]


def write_c(folder: Path) -> dict[str, dict[str, list[str]]]:
    """For each extension, its sources, headers and flags. Nothing is done again unless some of the Python has changed."""
    inputs = [Path(__file__), *sorted(Path("src/stackyard").rglob("*.py"))]
    key = sha256(version("mypy").encode() + b"".join(path.read_bytes() for path in inputs)).hexdigest()
    record = folder / "extensions.json"
    if not record.exists() or key not in json.loads(record.read_text()):
        record.unlink(missing_ok=True)
        written = {each.name: {field: getattr(each, field) for field in _FIELDS} for each in _run_mypyc(folder)}
        record.write_text(json.dumps({key: written}))
    return json.loads(record.read_text())[key]


def _run_mypyc(folder: Path) -> list[Extension]:
    from mypyc.build import mypycify

    groups = [([f"src/{name.replace('.', '/')}.py" for name in modules], group) for group, modules in MODULES.items()]
    # mypyc 2.5 leaves out the C that a module needs from librt, if it finds that module in its cache.
    with TemporaryDirectory() as cache:
        options = ["--config-file=", "--follow-imports=silent", f"--cache-dir={cache}"]
        return mypycify(
            [*options, *(path for paths, _ in groups for path in paths)],
            separate=groups,
            target_dir=str(folder),
            include_runtime_files=False,
            opt_level="2",
            debug_level="0",
        )
