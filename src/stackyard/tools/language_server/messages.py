"""Puts what has been found into the protocol's types."""

from lsprotocol import types as lsp

from stackyard.base.escaping import escape
from stackyard.base.places import Problem
from stackyard.tools.language_server.cursor import Call
from stackyard.tools.language_server.descriptions import heading, notes, parameters
from stackyard.tools.language_server.document import Document
from stackyard.tools.language_server.index import Kind, Symbol

_DEEPEST_OUTLINE = 16
_KINDS: dict[Kind, str] = {
    "var": "Variable",
    "let": "Constant",
    "parameter": "Variable",
    "fn": "Function",
    "class": "Class",
    "method": "Method",
    "field": "Field",
    "module": "Module",
    "built-in": "Function",
    "granted": "Variable",
    "keyword": "Keyword",
}
"""Their names among both the kinds of symbol and the kinds of completion."""


def span(document: Document, start: int, length: int) -> lsp.Range:
    return lsp.Range(lsp.Position(*document.position(start)), lsp.Position(*document.position(start + length)))


def location(document: Document, at: int, name: str) -> lsp.Location:
    return lsp.Location(document.uri, span(document, at, len(name)))


def diagnostic(document: Document, problem: Problem) -> lsp.Diagnostic:
    severity = lsp.DiagnosticSeverity.Error if problem.severity == "error" else lsp.DiagnosticSeverity.Warning
    where = span(document, problem.offset, problem.end_column - problem.column)
    return lsp.Diagnostic(range=where, message=escape(problem.message), severity=severity, source="mlr")


def completion(symbol: Symbol) -> lsp.CompletionItem:
    kind, remarks = lsp.CompletionItemKind[_KINDS[symbol.kind]], notes(symbol) or None
    return lsp.CompletionItem(label=symbol.name, kind=kind, detail=heading(symbol), documentation=remarks)


def hover(symbols: list[Symbol], where: lsp.Range) -> lsp.Hover:
    paragraphs = dict.fromkeys(f"{heading(each)}\n{notes(each)}".strip() for each in symbols)
    return lsp.Hover(lsp.MarkupContent(lsp.MarkupKind.PlainText, "\n\n".join(paragraphs)), where)


def signature(call: Call) -> lsp.SignatureHelp | None:
    callee = call.callee
    if (listed := parameters(callee)) is None:
        return None
    if call.has_receiver and callee.kind == "built-in":
        listed = listed[1:]
    active = min(call.argument, len(listed) - 1) if listed and listed[-1].endswith("...") else call.argument
    label, spans = f"{callee.name}(", list[lsp.ParameterInformation]()
    for parameter in listed:  # by their offsets, since `a` is also part of `area(`
        label += ", " if spans else ""
        spans.append(lsp.ParameterInformation((_utf16_length(label), _utf16_length(label + parameter))))
        label += parameter
    information = lsp.SignatureInformation(label + ")", documentation=notes(callee) or None, parameters=spans)
    information.active_parameter = active  # or it would be sent as null, which overrides the one below
    return lsp.SignatureHelp([information], active_signature=0, active_parameter=active)


def _utf16_length(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def outline(document: Document, symbols: list[Symbol], depth: int = 0) -> list[lsp.DocumentSymbol]:
    entries = []
    for each in symbols:
        name = span(document, each.at, len(each.name))
        whole = name if each.end == each.at + len(each.name) else span(document, each.start, each.end - each.start)
        children = outline(document, each.children, depth + 1) if each.children and depth < _DEEPEST_OUTLINE else None
        entries.append(lsp.DocumentSymbol(each.name, lsp.SymbolKind[_KINDS[each.kind]], whole, name, children=children))
    return entries
