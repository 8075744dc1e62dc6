"""An editor for tests: pygls's own client, talking to `mlr lsp` in another process."""

import asyncio

from commands import ENVIRONMENT, MLR
from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient

CARET = "‸"


class Editor:
    """It has one file in hand, and a cursor where that file's text had a caret."""

    def __init__(self, options=None, capabilities=None):
        self._loop, self.client = asyncio.new_event_loop(), LanguageClient("tests", "1")
        self._notices = {
            lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS: asyncio.Queue(),
            lsp.WINDOW_SHOW_MESSAGE: asyncio.Queue(),
        }
        for method, queue in self._notices.items():
            self.client.feature(method)(lambda notice, queue=queue: queue.put_nowait(notice))
        self.uri, self.version = None, 0
        self._wait(self.client.start_io(*MLR, "lsp", env=ENVIRONMENT))
        request = lsp.InitializeParams(capabilities or lsp.ClientCapabilities(), initialization_options=options)
        self.capabilities = self.request(lsp.INITIALIZE, request).capabilities
        self.client.initialized(lsp.InitializedParams())

    def _wait(self, awaitable):
        return self._loop.run_until_complete(asyncio.wait_for(awaitable, 60))

    def request(self, method, parameters):
        async def ask():
            return await self.client.protocol.send_request_async(method, parameters)

        return self._wait(ask())

    def _notify(self, method, parameters):
        async def tell():
            self.client.protocol.notify(method, parameters)

        self._wait(tell())

    def quit(self):
        """The server's exit status, and what it wrote on standard error."""
        self.request(lsp.SHUTDOWN, None)
        self._notify(lsp.EXIT, None)
        errors = self._wait(self.client._server.stderr.read())
        self._wait(self.client.stop())
        self._loop.close()
        return self.client._server.returncode, errors

    def configure(self, settings):
        self._notify(lsp.WORKSPACE_DID_CHANGE_CONFIGURATION, lsp.DidChangeConfigurationParams(settings))

    def type(self, text, uri="file:///nowhere/test.ml"):
        lines = text.partition(CARET)[0].split("\n")
        self.cursor = lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)
        self.text, self.version = text.replace(CARET, ""), self.version + 1
        if uri == self.uri:
            file = lsp.VersionedTextDocumentIdentifier(self.version, uri)
            change = lsp.TextDocumentContentChangeWholeDocument(self.text)
            self._notify(lsp.TEXT_DOCUMENT_DID_CHANGE, lsp.DidChangeTextDocumentParams(file, [change]))
        else:
            self.uri, item = uri, lsp.TextDocumentItem(uri, "", self.version, self.text)
            self._notify(lsp.TEXT_DOCUMENT_DID_OPEN, lsp.DidOpenTextDocumentParams(item))
        return self

    def close(self):
        self._notify(lsp.TEXT_DOCUMENT_DID_CLOSE, lsp.DidCloseTextDocumentParams(lsp.TextDocumentIdentifier(self.uri)))
        self.uri = self.version = None

    def ask(self, what, **fields):
        """Such as `ask("hover")`."""
        method = f"textDocument/{what}"
        if what not in ("documentSymbol", "formatting"):
            fields["position"] = self.cursor
        fields["text_document"] = lsp.TextDocumentIdentifier(self.uri)
        return self.request(method, lsp.METHOD_TO_TYPES[method][2](**fields))

    def diagnostics(self):
        """The next that are for the text as it now stands."""
        while (
            notice := self._wait(self._notices[lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS].get())
        ).version != self.version:
            pass
        return notice.diagnostics

    def message(self):
        return self._wait(self._notices[lsp.WINDOW_SHOW_MESSAGE].get()).message

    def edited(self, edits):
        lines = [line.encode("utf-16-le") for line in self.text.split("\n")]
        data = self.text.encode("utf-16-le")
        for edit in sorted(edits, key=lambda edit: edit.range.start, reverse=True):
            start, end = (
                sum(len(line) + 2 for line in lines[: each.line]) + 2 * each.character
                for each in (edit.range.start, edit.range.end)
            )
            data = data[:start] + edit.new_text.encode("utf-16-le") + data[end:]
        return data.decode("utf-16-le")

    def marked(self, ranges):
        """The text, with `#` for each of them."""
        return self.edited([lsp.TextEdit(each, "#") for each in ranges])
