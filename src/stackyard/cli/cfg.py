"""`mlr cfg`: draw a program's basic blocks."""

import os
import subprocess

from stackyard.bytecode.verifier import verify
from stackyard.cli.exits import Exit, Failure, noting
from stackyard.cli.inputs import compile_input, read_only_program
from stackyard.cli.options import Options, refuse
from stackyard.cli.outputs import write_output
from stackyard.tools.graphs import to_dot, to_mermaid

LAYOUT_SECONDS = 60
"""How long Graphviz may take. It can need hours for a graph that nobody could read."""

_FORMATS = {"": "dot", ".dot": "dot", ".gv": "dot", ".mmd": "mermaid", ".mermaid": "mermaid", ".svg": "svg"}


def main(options: Options) -> int:
    path = options.o or "-"
    extension = os.path.splitext(path)[1].lower()
    format_ = options.format or _FORMATS.get(extension)
    if not format_:
        refuse(f"cannot tell the format from {extension}: name a .dot, .mmd or .svg file, or give --format")
    program = read_only_program(options)
    chunks = [chunk for chunk in compile_input(program, options).chunks() if options.function in (None, chunk.name)]
    if options.function is not None and not chunks:
        raise Failure(Exit.USAGE, f"{program.name} has no function '{options.function}'; `mlr dis` lists them")
    data = (to_mermaid if format_ == "mermaid" else to_dot)(chunks).encode()
    write_output(path, _lay_out(data) if format_ == "svg" else data, program)
    with noting(f"{'the graph' if path == '-' else path} shows the fault"):
        for chunk in chunks:
            verify(chunk)
    return Exit.OK


def _lay_out(dot: bytes) -> bytes:
    try:
        return subprocess.run(
            ["dot", "-Tsvg"], input=dot, capture_output=True, timeout=LAYOUT_SECONDS, check=True
        ).stdout
    except OSError as error:
        problem = f"SVG needs Graphviz, and its `dot` cannot be run ({error.strerror}); DOT and Mermaid need nothing"
    except subprocess.TimeoutExpired:
        problem = f"Graphviz did not finish in {LAYOUT_SECONDS} seconds; choose one function with --function"
    except subprocess.CalledProcessError as error:
        problem = f"Graphviz failed with status {error.returncode}: {error.stderr.decode(errors='replace').strip()}"
    raise Failure(Exit.CANNOT_WRITE, problem)
