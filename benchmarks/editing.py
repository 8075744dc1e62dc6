"""How long an editor waits for `mlr lsp`."""

import json
import subprocess
import sys
import time
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.tables import print_heading, print_row

_URI = "file:///benchmark.ml"
_REPEATS = 21
# What is being typed at the end of the file, with `|` for the cursor, and the rest of the request.
_REQUESTS: dict[str, tuple[str, dict[str, Any]]] = {
    "diagnostics": ("main(|1);", {}),
    "completion": ("ma|", {}),
    "completion, open {": ("fn f() { ma|", {}),
    "hover": ("|main(1);", {}),
    "signatureHelp": ("main(|", {}),
    "definition": ("|main(1);", {}),
    "references": ("|Vector(1, 2, 3);", {"context": {"includeDeclaration": True}}),
    "rename": ("|Vector(1, 2, 3);", {"newName": "Point"}),
    "documentSymbol": ("|", {}),
    "formatting": ("main(|1) ;", {"options": {"tabSize": 2, "insertSpaces": True}}),
}


class _Editor:
    """It speaks plain JSON, so that little of the time is its own."""

    def __init__(self) -> None:
        command = [sys.executable, "-m", "stackyard", "lsp"]
        self.server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._numbers = count(1)
        self.ask("initialize", capabilities={}, initializationOptions={"stackyard": {"names": []}})
        self._send("textDocument/didOpen", {"textDocument": {"uri": _URI, "languageId": "", "version": 0, "text": ""}})
        self.receive()

    def _send(self, method: str, parameters: object, **more: int) -> None:
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": parameters, **more}).encode()
        self.server.stdin.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        self.server.stdin.flush()

    def receive(self) -> dict[str, Any]:
        length = int(self.server.stdout.readline().split()[1])
        while self.server.stdout.readline().strip():
            pass
        return json.loads(self.server.stdout.read(length))

    def server_seconds(self) -> float:
        """On a processor, so far."""
        return int(Path(f"/proc/{self.server.pid}/schedstat").read_text().split()[0]) / 1e9

    def type(self, text: str) -> None:
        file = {"uri": _URI, "version": next(self._numbers)}
        self._send("textDocument/didChange", {"textDocument": file, "contentChanges": [{"text": text}]})

    def ask(self, method: str, **parameters: object) -> bool:
        """Gives whether diagnostics came before the answer."""
        self._send(method, parameters, id=next(self._numbers))
        if has_diagnostics := "id" not in (answer := self.receive()):
            answer = self.receive()
        if not answer.get("result"):
            raise SystemExit(f"{method}: {answer}")
        return has_diagnostics


def answers(only: Sequence[str]) -> None:
    whole = "".join(path.read_text() for path in sorted(Path(__file__).with_name("midsize").glob("*.ml")))
    editor, lines = _Editor(), whole.count("\n")
    print_heading(f"From a change in {lines:,} lines to the answer", "milliseconds", "median", "most", "working")
    for title, (typed, fields) in _REQUESTS.items():
        place = {"textDocument": {"uri": _URI}, "position": {"line": lines, "character": typed.index("|")}}
        times, work = [], []
        for _ in range(_REPEATS):
            start, worked = time.perf_counter(), editor.server_seconds()
            editor.type(whole + typed.replace("|", ""))
            if title == "diagnostics":
                is_checked = bool(editor.receive())
            else:
                is_checked = editor.ask(f"textDocument/{title.partition(',')[0]}", **place, **fields)
            times.append(time.perf_counter() - start)
            work.append(editor.server_seconds() - worked)
            if not is_checked:
                editor.receive()
        print_row(title, *(f"{seconds * 1000:.0f}" for seconds in (median(times), max(times), median(work))))
    editor.server.communicate()
