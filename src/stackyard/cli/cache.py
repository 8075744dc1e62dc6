"""`mlr cache`."""

import os

from stackyard.base.escaping import escape
from stackyard.base.wording import counted
from stackyard.cli.exits import Exit, Failure
from stackyard.cli.options import Options, refuse
from stackyard.jit import cache
from stackyard.jit.pack import IMAGE, MODULE, Name, Pack
from stackyard.jit.units import Unit


def main(options: Options) -> int:
    if options.operands:
        refuse("`mlr cache` takes no file")
    try:
        folder = cache.folder_for(True)
        exists = os.path.exists(folder)
        files = cache.files_in(folder) if exists else []
        is_usable = not exists or cache.is_private(os.stat(folder))
        for path, _ in files if options.clear else ():
            os.remove(path)
    except OSError as error:
        status = Exit.CANNOT_WRITE if options.clear else Exit.CANNOT_READ
        raise Failure(status, f"cannot use the cache: {error.strerror}") from None
    amount = f"{counted(len(files), 'pack')}, {_mebibytes(sum(size for _, size in files))}"
    if options.clear:
        print(f"{escape(folder)}: removed {amount}")
    elif is_usable:
        print(f"{escape(folder)}: {amount} of at most {_mebibytes(cache.MOST_BYTES)}")
        for path, size in files:
            print(f"{_mebibytes(size):>12}  {_describe(Pack(path))}")
    else:
        print(f"{escape(folder)}: {amount}, unused because the folder is not private; it must be yours, with mode 700")
    return Exit.OK


def _mebibytes(size: int) -> str:
    return f"{size / 2**20:,.1f} MiB"


def _describe(pack: Pack) -> str:
    if not (fields := pack.read(Name(MODULE))):
        return "damaged, or from another release"
    translated = sum(kind == IMAGE for kind, _, _ in pack.places)
    units = filter(None, map(pack.read, pack.units(False) + pack.units(True)))
    optimized = {function for each in units for function, _ in Unit.from_fields(each).entries}
    return f"{escape(fields[0])}: {counted(translated, 'function')} translated, {len(optimized)} optimised"
