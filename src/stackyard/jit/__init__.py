"""Decides what to compile and when. This module is all that a VM imports until something is hot."""

from typing import Literal

from stackyard._runtime import Engine

JitMode = Literal["auto", "off", "always"]


class Tiering:
    def __init__(self, mode: JitMode) -> None:
        if mode not in ("auto", "off", "always"):
            raise ValueError(f"jit must be 'auto', 'off' or 'always', not {mode!r}")
        self.mode = mode

    def attach(self, engine: Engine) -> None:
        pass

    def serve_command(self, show: str | None) -> None:
        pass

    def notice(self, event: str, engine: Engine, address: int) -> None:
        pass

    def summary(self, engine: Engine) -> str:
        return "jit: nothing compiled"
