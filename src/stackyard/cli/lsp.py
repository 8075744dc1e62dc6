"""`mlr lsp`: serve an editor."""

from stackyard.cli.exits import Exit, Failure
from stackyard.cli.options import Options, refuse
from stackyard.runtime.builtins import GRANTED_BY_MLR
from stackyard.tools.language_server.connection import serve


def main(options: Options) -> int:
    if options.operands:
        refuse("`mlr lsp` takes no file: an editor starts it, and talks to it on standard input")
    try:
        return serve(GRANTED_BY_MLR)
    except (OverflowError, MemoryError):
        raise Failure(Exit.CANNOT_READ, "cannot read the editor's message: its Content-Length is too large") from None
