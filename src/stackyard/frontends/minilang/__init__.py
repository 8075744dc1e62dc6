"""The front end for MiniLang and Lox: lex, parse, resolve, compile."""

from collections.abc import Callable, Iterator

from stackyard.base.bulk import in_bulk
from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.bytecode.chunk import SCRIPT_NAME, Chunk
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.emitter import Job
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import Lexer, Token
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.trampoline import run

_TOKENS_BETWEEN_LOOKS = 2048


def compile_script(
    source: Source,
    *,
    dialect: str = "minilang",
    short_circuit: str = "peek",
    watch: Callable[[int], None] | None = None,
) -> Chunk:
    """Compile a whole script to a chunk named `<script>`. Raises CompileError with the faults found.

    `watch` is told now and then how many tokens have been read, and can stop the work by raising.
    """
    if dialect not in DIALECTS:
        raise ValueError(f"the dialect must be 'minilang' or 'lox', not {dialect!r}")
    if short_circuit not in ("peek", "dup"):
        raise ValueError(f"short_circuit must be 'peek' or 'dup', not {short_circuit!r}")
    text, faults = source.text or "", Faults(source)
    tokens = Lexer(text, DIALECTS[dialect], faults).tokens()
    # Top-level statements flow through one at a time, so the tree of a long script is never held whole.
    parsed = Parser(text, _watched(tokens, watch) if watch else tokens, DIALECTS[dialect], faults).script()
    resolved = Resolver(faults).script(parsed)
    last_character = max(0, len(text.rstrip()) - 1)
    try:
        with in_bulk(source):
            return run(Compiler(SCRIPT_NAME, Job(source, short_circuit), {}).script(resolved, last_character))
    except CompileError as error:
        raise error.with_traceback(None) from None  # it is as deep as the source, and says nothing about the fault


def _watched(tokens: Iterator[Token], watch: Callable[[int], None]) -> Iterator[Token]:
    for count, token in enumerate(tokens, 1):
        if count % _TOKENS_BETWEEN_LOOKS == 0:
            watch(count)
        yield token
