"""The name section."""

from stackyard.frontends.wasm.binary.layout import FUNCTION_NAMES, GLOBAL_NAMES, LOCAL_NAMES, MODULE_NAME
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import Names
from stackyard.frontends.wasm.errors import Malformed


def read_names(reader: Reader) -> Names:
    """Names mean nothing to a run, so a damaged section counts as an empty one."""
    module, functions, locals, globals = None, {}, {}, {}
    try:
        while reader.has_more:
            number = reader.byte()
            part = reader.sized("name section")
            if number == MODULE_NAME:
                module = part.name()
            elif number == FUNCTION_NAMES:
                functions = _name_map(part)
            elif number == LOCAL_NAMES:
                locals = {part.unsigned(): _name_map(part) for _ in range(part.count())}
            elif number == GLOBAL_NAMES:
                globals = _name_map(part)
    except Malformed:
        return Names()
    return Names(module, functions, locals, globals)


def _name_map(reader: Reader) -> dict[int, str]:
    return {reader.unsigned(): reader.name() for _ in range(reader.count())}
