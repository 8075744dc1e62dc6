"""What componentize-py imports. It keeps the interpreter as this file leaves it."""

import os

import wit_world

from stackyard.sandbox.guest import cells
from stackyard.sandbox.guest.library import carry_out


class WitWorld(wit_world.WitWorld):  # type: ignore[misc]
    def run(self, cell: bytes) -> bytes:
        return cells.run(cell)


carry_out(os.path.join(os.path.dirname(__file__), "library"))
