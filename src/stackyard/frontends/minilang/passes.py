"""Runs the front end's passes in turn."""

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.chunk import Chunk
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.statements import make_parser, parse_statement
from stackyard.frontends.minilang.syntax import Tree


def compile_script(
    source: Source, *, dialect: str = "minilang", short_circuit: str = "peek", watch: Watch | None = None
) -> Chunk:
    """Compile a whole script to a chunk named `<script>`. Raises CompileError with the faults found."""
    if short_circuit != "peek" and short_circuit != "dup":
        raise ValueError(f"short_circuit must be 'peek' or 'dup', not {short_circuit!r}")
    watch = Watch() if watch is None else watch
    tree = resolved_tree(source, dialect, watch)
    return Compiler(tree, source, short_circuit, watch).script(max(0, len((source.text or "").rstrip()) - 1))


def resolved_tree(source: Source, dialect: str, watch: Watch) -> Tree:
    if dialect not in DIALECTS:
        raise ValueError(f"the dialect must be 'minilang' or 'lox', not {dialect!r}")
    faults = Faults(source)
    parser = make_parser(source.text or "", DIALECTS[dialect], faults, watch)
    resolver = Resolver(parser.tree, faults, watch)
    while parse_statement(parser):  # one at a time, so that the faults that are reported are the first
        resolver.catch_up()
    if faults:
        raise faults.error()
    return parser.tree
