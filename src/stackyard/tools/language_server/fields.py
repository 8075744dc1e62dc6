"""Asks the type checker what stands before a dot."""

from contextlib import suppress

from stackyard.base.errors import CompileError
from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.checking.descriptions import as_annotation
from stackyard.checking.findings import scope_of_script, types_of_script
from stackyard.checking.survey import Survey
from stackyard.checking.types import Kind as TypeKind
from stackyard.checking.types import Record
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.minilang.syntax import Node
from stackyard.tools.language_server.index import Index, Kind, Symbol

_BEFORE_BLOCKS = {"start", ")", "{", "}", ";", "=>", "else", "name"}


def symbols_of(record: Record, kind: Kind) -> list[Symbol]:
    symbols = [Symbol(name, kind) for name in record.fields]
    for each in symbols:
        each.annotation, each.note = as_annotation(record.fields[each.name]), record.notes.get(each.name, "")
    return symbols


def fields_before(index: Index, dot: int, schema: Record) -> list[Symbol] | None:
    """None unless the value before that token is a record. What follows may be half typed, so it is left out."""
    at, watch = index.tokens.ends[dot], Watch()
    scope = scope_of_script(index.lang, None, schema)
    survey, finished = Survey(scope, watch), Source("", f"{index.text[:at]}field{_ending(index, dot)}")
    with suppress(CompileError):
        compile_script(finished, dialect=index.lang, watch=watch, inspect=survey.add_statement)
    for typing in reversed(types_of_script(survey, scope, watch).values()):
        for node in range(typing.tree.size):
            if typing.tree.places[node] == at and typing.tree.kinds[node] in (Node.FIELD, Node.FIELD_OR_NIL):
                owner = typing.types[node - 1]
                is_record = owner.kinds & ~TypeKind.NIL == TypeKind.MAP
                return symbols_of(owner.record, "field") if is_record and owner.record else None
    return None


def _ending(index: Index, last: int) -> str:
    """What finishes all that is open after that token."""
    kinds, closers = index.tokens.kinds, [";"]
    for token, kind in enumerate(kinds[:last]):
        if closer := _closer_of(index, token):
            closers.append(closer)
        elif len(closers) > 1 and (kind in (")", "]", "}", "tail") or (kind == ":" and closers[-1] == ": nil")):
            closers.pop()
    return "".join(reversed(closers))


def _closer_of(index: Index, token: int) -> str:
    kind, before = index.tokens.kinds[token], index.tokens.kinds[token - 1]
    if kind == "(":
        return ") {}" if before in ("if", "while", "for") else ")"
    if kind == "{":
        return ";} catch (error) {}" if before == "try" else ";}" if before in _BEFORE_BLOCKS else "}"
    if kind == "head":
        return "}" + index.text[index.tokens.starts[token]]
    return {"[": "]", "?": ": nil"}.get(kind, "")
