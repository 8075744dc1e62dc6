"""The name section."""

from stackyard.frontends.wasm.binary.layout import (
    FIELD_NAMES,
    FUNCTION_NAMES,
    GLOBAL_NAMES,
    LOCAL_NAMES,
    MODULE_NAME,
    TAG_NAMES,
    TYPE_NAMES,
)
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import Names
from stackyard.frontends.wasm.errors import Malformed

_BYTES_FOR_A_NAME = 128


def read_names(reader: Reader) -> Names:
    """Names mean nothing to a run, so a damaged section counts as an empty one."""
    module, functions, locals, globals, tags, types, fields = None, {}, {}, {}, {}, {}, {}
    try:
        while reader.has_more:
            number = reader.byte()
            part = reader.sized("name section")
            if number == MODULE_NAME:
                module = part.name()
            elif number == FUNCTION_NAMES:
                functions = _name_map(part)
            elif number == LOCAL_NAMES:
                locals = _name_maps(part)
            elif number == GLOBAL_NAMES:
                globals = _name_map(part)
            elif number == TAG_NAMES:
                tags = _name_map(part)
            elif number == TYPE_NAMES:
                types = _name_map(part)
            elif number == FIELD_NAMES:
                fields = _name_maps(part)
    except Malformed:
        return Names()
    return Names(module, functions, locals, globals, tags, types, fields)


def _name_map(reader: Reader) -> dict[int, str]:
    names: dict[int, str] = {}
    for _ in range(reader.count()):
        reader.watch.keep(_BYTES_FOR_A_NAME)
        index = reader.unsigned()
        names[index] = reader.name()
    return names


def _name_maps(reader: Reader) -> dict[int, dict[int, str]]:
    maps: dict[int, dict[int, str]] = {}
    for _ in range(reader.count()):
        reader.watch.keep(_BYTES_FOR_A_NAME)
        index = reader.unsigned()
        maps[index] = _name_map(reader)
    return maps
