"""What to say of a symbol. It is all plain text, so nothing in a script can become a link or an image."""

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.runtime.builtins import builtins_of
from stackyard.tools.language_server.index import Script, Symbol

_LONGEST_PARAMETER = 60
_LONGEST_COMMENT = 40  # lines


def parameters(symbol: Symbol) -> list[str] | None:
    """As they are written. None if it is not known to take any call."""
    script = symbol.script
    if script is None:
        builtin = builtins_of(symbol.origin)[symbol.name] if symbol.kind == "built-in" else None
        return builtin and [each.name for each in builtin.parameters]
    if symbol.kind == "class":
        methods = (each for class_ in symbol.lineage() for each in class_.children)
        return next((parameters(each) for each in methods if each.name == "init"), [])
    if not symbol.body:
        return None
    limits = [*symbol.parameters, symbol.body]
    return [
        _parameter(script, start, limits[number + 1], symbol.body) for number, start in enumerate(symbol.parameters)
    ]


def _parameter(script: Script, start: int, limit: int, body: int) -> str:
    tokens = script.tokens
    last = tokens.at(limit) - 1
    last -= limit == body and tokens.kinds[last] == ")"
    last -= tokens.kinds[last] == ","
    return escape(shorten(" ".join(script.text[start : tokens.ends[last]].split()), _LONGEST_PARAMETER))


def heading(symbol: Symbol) -> str:
    """Such as `fn area(width, height)`."""
    kind = "fun" if symbol.kind == "fn" and symbol.script and symbol.script.lang == "lox" else symbol.kind
    listed = parameters(symbol)
    text = f"{kind} {symbol.name}" + ("" if listed is None else f"({', '.join(listed)})")
    if symbol.origin and symbol.kind != "built-in":
        text += f" < {symbol.origin}" if symbol.kind == "class" else f" from {symbol.origin}"
    return escape(f"{text}: {symbol.annotation}" if symbol.annotation else text)


def notes(symbol: Symbol) -> str:
    """The manual's line for a built-in, the schema's for a field, or the comment above a declaration."""
    if symbol.kind == "built-in":
        return builtins_of(symbol.origin)[symbol.name].plain_summary
    if symbol.script is None or symbol.kind == "parameter":
        return "\n".join(map(escape, symbol.note.splitlines()[:_LONGEST_COMMENT]))
    text, tokens = symbol.script.text, symbol.script.tokens
    first = tokens.at(symbol.start)
    first -= tokens.kinds[first - 1] in ("var", "let")
    above = text[tokens.ends[first - 1] : tokens.starts[first]].split("\n")[first > 1 : -1]
    lines: list[str] = []
    while above and (line := above.pop().strip()).startswith("//"):
        lines.append(escape(line[2:].strip()))
    return "\n".join(lines[::-1][:_LONGEST_COMMENT])
