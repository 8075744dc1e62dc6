"""Answers an editor's requests."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import version
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from stackyard.base.decoding import decode_source, line_end_of, read_file
from stackyard.base.errors import CompileError
from stackyard.base.escaping import escape
from stackyard.base.source import Source
from stackyard.embedding.check import check
from stackyard.schemas import Schema
from stackyard.schemas.json_schema import read_json_schema
from stackyard.store.importers import module_file
from stackyard.store.program import dialect_of
from stackyard.tools.formatter import format_source
from stackyard.tools.language_server import messages
from stackyard.tools.language_server.cursor import Cursor
from stackyard.tools.language_server.document import Document
from stackyard.tools.language_server.index import Index
from stackyard.tools.language_server.renaming import Refused, places_to_rename, rename

_AtCursor = (
    lsp.CompletionParams
    | lsp.HoverParams
    | lsp.SignatureHelpParams
    | lsp.DefinitionParams
    | lsp.ReferenceParams
    | lsp.PrepareRenameParams
    | lsp.RenameParams
)


class Server(LanguageServer):
    """`always_granted` are the names that a script has besides those in the settings."""

    def __init__(self, always_granted: Sequence[str]) -> None:
        super().__init__("mlr", version("stackyard"), lsp.TextDocumentSyncKind.Full)
        self._always_granted = always_granted
        self._names: list[str] | None = None
        self._schema: Schema | None = None
        self._documents: dict[str, Document] = {}  # those that are open
        self._modules: dict[str, Document] = {}  # those that have been read from disk
        self._unchecked: dict[str, None] = {}
        for method, (handler, options) in _FEATURES.items():
            self.feature(method, options)(partial(handler, self))

    # ---- Settings

    def initialize(self, request: lsp.InitializeParams) -> None:
        self._apply(request.initialization_options)

    def configure(self, notice: lsp.DidChangeConfigurationParams) -> None:
        self._apply(notice.settings)

    def _apply(self, settings: object) -> None:
        if not isinstance(settings, dict) or not isinstance(own := settings.get("stackyard"), dict):
            return
        names = own.get("names")
        if names is None or (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            self._names = names
        else:
            self._complain('the setting stackyard.names must be a list of names, such as ["order", "ship"]')
        self._read_schema(own.get("schema"))
        self._unchecked = dict.fromkeys(self._documents)

    def _read_schema(self, path: object) -> None:
        self._schema = None
        if isinstance(path, str) and path:
            try:
                self._schema = read_json_schema(os.path.join(self.workspace.root_path or "", path))
            except ValueError as error:
                self._complain(str(error))
        elif path:
            self._complain("the setting stackyard.schema must be the path of a file of JSON Schema")

    def _complain(self, problem: str) -> None:
        self.window_show_message(lsp.ShowMessageParams(lsp.MessageType.Error, f"mlr: {escape(problem)}"))

    @property
    def _granted(self) -> list[str]:
        return [*self._always_granted, *(self._names or ()), *(self._schema.record.fields if self._schema else ())]

    # ---- Documents

    def open(self, notice: lsp.DidOpenTextDocumentParams) -> None:
        item = notice.text_document
        self._keep(item.uri, item.text, "lox" if item.language_id == "lox" else dialect_of(item.uri))

    def change(self, notice: lsp.DidChangeTextDocumentParams) -> None:
        if document := self._documents.get(notice.text_document.uri):
            self._keep(document.uri, self.workspace.get_text_document(document.uri).source, document.lang)

    def close(self, notice: lsp.DidCloseTextDocumentParams) -> None:
        uri = notice.text_document.uri
        self._documents.pop(uri, None)
        self._unchecked.pop(uri, None)
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))

    def _keep(self, uri: str, text: str, lang: str) -> None:
        self._documents[uri], self._unchecked[uri] = self._new_document(uri, text, lang), None

    def _new_document(self, uri: str, text: str, lang: str) -> Document:
        return Document(uri, text, lang, self.workspace.position_encoding or "utf-16")

    def _document(self, named: lsp.TextDocumentIdentifier) -> Document:
        if named.uri not in self._documents:
            raise JsonRpcException(f"{named.uri} is not open", lsp.LSPErrorCodes.RequestFailed)
        return self._documents[named.uri]

    def _import(self, importer: Document, path: str) -> Index | None:
        """As it stands in the editor, or else on disk."""
        file = os.path.abspath(module_file(path, to_fs_path(importer.uri) or ""))
        if opened := next((each for each in self._documents.values() if to_fs_path(each.uri) == file), None):
            return opened.index
        if not os.path.isfile(file) or not (uri := from_fs_path(file)):
            return None
        try:
            with open(file, "rb") as reader:
                text = decode_source(file, read_file(reader)).text or ""
        except (OSError, CompileError):
            return None
        if uri not in self._modules or self._modules[uri].original != text:
            self._modules[uri] = self._new_document(uri, text, dialect_of(file))
        return self._modules[uri].index

    def publish_diagnostics(self) -> None:
        """Of what has changed since the last time."""
        while self._unchecked:
            document = self._documents[self._unchecked.popitem()[0]]
            names = None if self._names is None and self._schema is None else self._granted
            problems = check(document.text, names, schema=self._schema, lang=document.lang)
            diagnostics = [messages.diagnostic(document, each) for each in problems]
            version = self.workspace.get_text_document(document.uri).version
            self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(document.uri, diagnostics, version))

    # ---- Requests

    def _cursor(self, request: _AtCursor) -> tuple[Document, Cursor]:
        document = self._document(request.text_document)
        offset = document.offset(request.position.line, request.position.character)
        schema = self._schema.record if self._schema else None
        return document, Cursor(document.index, offset, self._granted, partial(self._import, document), schema)

    def complete(self, request: lsp.CompletionParams) -> lsp.CompletionList:
        return lsp.CompletionList(False, list(map(messages.completion, self._cursor(request)[1].completions())))

    def hover(self, request: lsp.HoverParams) -> lsp.Hover | None:
        document, cursor = self._cursor(request)
        symbols = cursor.meanings()
        return messages.hover(symbols, messages.span(document, cursor.at, len(cursor.name))) if symbols else None

    def signature(self, request: lsp.SignatureHelpParams) -> lsp.SignatureHelp | None:
        call = self._cursor(request)[1].call()
        return messages.signature(call) if call else None

    def definitions(self, request: lsp.DefinitionParams) -> list[lsp.Location]:
        symbols, known = self._cursor(request)[1].meanings(), self._modules | self._documents
        return [messages.location(known[each.script.name], each.at, each.name) for each in symbols if each.script]

    def references(self, request: lsp.ReferenceParams) -> list[lsp.Location]:
        document, cursor = self._cursor(request)
        declarations = {each.at for each in cursor.meanings() if each.script is cursor.index.script}
        places = [at for at in cursor.mentions() if request.context.include_declaration or at not in declarations]
        return [messages.location(document, at, cursor.name) for at in places]

    def prepare_rename(self, request: lsp.PrepareRenameParams) -> lsp.Range:
        document, cursor = self._cursor(request)
        with _refusals():
            places_to_rename(cursor)
        return messages.span(document, cursor.at, len(cursor.name))

    def rename(self, request: lsp.RenameParams) -> lsp.WorkspaceEdit:
        document, cursor = self._cursor(request)
        with _refusals():
            changes = rename(cursor, request.new_name)
        edits = [lsp.TextEdit(messages.span(document, at, len(cursor.name)), new) for at, new in changes]
        return lsp.WorkspaceEdit(changes={document.uri: edits})

    def outline(self, request: lsp.DocumentSymbolParams) -> list[lsp.DocumentSymbol]:
        document = self._document(request.text_document)
        return messages.outline(document, document.index.outline)

    def format(self, request: lsp.DocumentFormattingParams) -> list[lsp.TextEdit]:
        """A script with errors gets no edits, and its diagnostics say why."""
        document = self._document(request.text_document)
        try:
            text = format_source(Source(document.uri, document.text), document.lang)
        except CompileError:
            return []
        whole = messages.span(document, 0, len(document.text))
        return (
            [] if text == document.text else [lsp.TextEdit(whole, text.replace("\n", line_end_of(document.original)))]
        )


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except Refused as refusal:
        raise JsonRpcException(f"cannot rename: {refusal}", lsp.LSPErrorCodes.RequestFailed) from None


_FEATURES: dict[str, tuple[Callable[[Server, Any], object], object]] = {
    lsp.INITIALIZE: (Server.initialize, None),
    lsp.WORKSPACE_DID_CHANGE_CONFIGURATION: (Server.configure, None),
    lsp.TEXT_DOCUMENT_DID_OPEN: (Server.open, None),
    lsp.TEXT_DOCUMENT_DID_CHANGE: (Server.change, None),
    lsp.TEXT_DOCUMENT_DID_CLOSE: (Server.close, None),
    lsp.TEXT_DOCUMENT_COMPLETION: (Server.complete, lsp.CompletionOptions(trigger_characters=["."])),
    lsp.TEXT_DOCUMENT_HOVER: (Server.hover, None),
    lsp.TEXT_DOCUMENT_SIGNATURE_HELP: (Server.signature, lsp.SignatureHelpOptions(trigger_characters=["(", ","])),
    lsp.TEXT_DOCUMENT_DEFINITION: (Server.definitions, None),
    lsp.TEXT_DOCUMENT_REFERENCES: (Server.references, None),
    lsp.TEXT_DOCUMENT_PREPARE_RENAME: (Server.prepare_rename, None),
    lsp.TEXT_DOCUMENT_RENAME: (Server.rename, None),
    lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL: (Server.outline, None),
    lsp.TEXT_DOCUMENT_FORMATTING: (Server.format, None),
}
