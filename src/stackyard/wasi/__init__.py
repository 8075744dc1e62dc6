"""WASI: one model of the host, with the functions of preview 1 over it in `calls`, and those of 0.2 in `preview2`."""

from stackyard.base.loading import loading

with loading("WASI"):
    from stackyard.wasi.configuration import Wasi

__all__ = ["Wasi"]
