"""Runs the front end's passes in turn."""

from collections.abc import Callable

from stackyard.base.limits import Limits
from stackyard.base.source import Source, normalize
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import SCRIPT_NAME, Chunk
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.statements import make_parser, parse_statement


def compile_script(
    source: Source,
    *,
    dialect: str = "minilang",
    short_circuit: str = "peek",
    watch: Watch | None = None,
    inspect: Callable[[Parser], None] | None = None,
) -> Chunk:
    """Compile a whole script to a chunk named `<script>`. Raises CompileError with the faults found.

    `inspect` sees each statement once it has been resolved.
    """
    if dialect not in DIALECTS:
        raise ValueError(f"the dialect must be 'minilang' or 'lox', not {dialect!r}")
    if short_circuit != "peek" and short_circuit != "dup":
        raise ValueError(f"short_circuit must be 'peek' or 'dup', not {short_circuit!r}")
    faults, watch = Faults(source), Watch() if watch is None else watch
    parser = make_parser(source.text or "", DIALECTS[dialect], faults, watch)
    resolver, compiler = Resolver(parser.tree, faults, watch), Compiler(parser.tree, source, short_circuit, watch)
    # Top-level statements flow through one at a time, so the tree of a long script is never held whole.
    while parse_statement(parser):
        resolver.statement()
        if inspect is not None:
            inspect(parser)
        if not faults:  # after one, only look for more
            compiler.statement(is_last=parser.kind == "end")
    if faults:
        raise faults.error()
    script = compiler.finish()
    if dialect == "lox":
        for chunk in script.walk():
            chunk.is_lox = True
    return script


def load_to_run_once(text: str, limits: Limits, poll: Callable[[], None]) -> tuple[Image, ...]:
    watch = Watch(limits, poll)
    return load_script(compile_script(Source(SCRIPT_NAME, normalize(text)), watch=watch), "once", watch)
