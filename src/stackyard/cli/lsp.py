"""`mlr lsp`: serve an editor."""

from stackyard.cli.guests import GRANTED_NAMES
from stackyard.cli.options import Options, refuse
from stackyard.tools.language_server.connection import serve


def main(options: Options) -> int:
    if options.operands:
        refuse("`mlr lsp` takes no file: an editor starts it, and talks to it on standard input")
    return serve(GRANTED_NAMES)
