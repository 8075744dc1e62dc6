"""The host of counters.wat."""

from functools import cache
from pathlib import Path

from component_scripts import assemble

from stackyard import wasm


class File:
    def __init__(self, size):
        self.size = size

    def get_size(self):
        return self.size


class StoredFile(File):
    def __setstate__(self, state):
        self.size = state["size"]


@cache
def counters():
    return wasm.Component(assemble(Path(__file__).with_suffix(".wat").read_text("utf-8")), "counters.wasm")


def instantiate(vm, ask=str.upper, file=File):
    return vm.instantiate(counters(), {"file": file, "ask": ask})
