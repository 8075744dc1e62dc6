"""Formats MiniLang and Lox. It changes only the white space between tokens.

`words` reads the script, `breaks` says where a space goes and where a line may end, `layout` chooses among those
places, and `printing` writes the lines with their comments. Each break that is chosen is one that the formatter would
keep if an author had made it, which is why a second run changes nothing.
"""

from stackyard.base.decoding import decode_source, encode_like
from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.frontends.minilang import compile_script
from stackyard.tools.formatter.breaks import Plan
from stackyard.tools.formatter.layout import Layout
from stackyard.tools.formatter.printing import write_lines
from stackyard.tools.formatter.words import Words


def format_source(source: Source, lang: str) -> str:
    """Raises CompileError if it does not compile."""
    words = Words(source, lang)
    plan = Plan(words)
    return write_lines(words, plan.spaces, Layout(words, plan).lines())


def format_file(name: str, data: bytes, lang: str) -> bytes:
    """Likewise, in the file's own encoding. The result is read back first, as `mlr` would read it."""
    source = decode_source(name, data)
    if (text := format_source(source, lang)) == source.text:
        return data
    formatted = encode_like(data, text)
    try:
        if _bytecode(decode_source(name, formatted), lang) == _bytecode(source, lang):
            return formatted
        problem = "its bytecode would change"
    except CompileError as error:
        problem = error.diagnostics[0].message
    raise source.error(0, f"the file is left as it is, since once formatted it would not read the same: {problem}")


def _bytecode(source: Source, lang: str) -> list[tuple[bytes, list[object]]]:
    chunks = compile_script(source, dialect=lang).walk()
    return [(chunk.code, [getattr(each, "name", each) for each in chunk.constants]) for chunk in chunks]
