"""Making single WASI calls as a guest would."""

import struct
from collections import namedtuple

from stackyard import VM
from stackyard.wasm import Module, Wasi

FOLDER = 3
READ, WRITE = 1 << 1, 1 << 6
CREATE, DIRECTORY, EXCLUSIVE, TRUNCATE = 1, 2, 4, 8
APPEND = 1
FOLLOW = 1
PAGES = 80
ERRORS = {
    8: "BADF", 10: "BUSY", 20: "EXIST", 22: "FBIG", 28: "INVAL", 29: "IO", 31: "ISDIR", 32: "LOOP", 33: "MFILE",
    37: "NAMETOOLONG", 44: "NOENT", 51: "NOSPC", 54: "NOTDIR", 55: "NOTEMPTY", 57: "NOTSOCK", 58: "NOTSUP", 63: "PERM",
    64: "PIPE", 70: "SPIPE", 75: "XDEV", 6: "AGAIN",
}  # fmt: skip

Filestat = namedtuple("Filestat", "device inode type links size accessed modified changed")
Entry = namedtuple("Entry", "next inode type name")


TYPES = {name: type_ for name, (_, type_) in Wasi()._bind().items() if name != "thread-spawn"}


def forwarding_module():
    """The text of a module that exports, for each WASI function, one that calls it."""
    imports, functions = [], []
    for name, type_ in TYPES.items():
        parameters, results = ([{"i": "i32", "I": "i64"}[letter] for letter in part] for part in type_.split(":"))
        signature = f"(param {' '.join(parameters)}) (result {' '.join(results)})"
        arguments = " ".join(f"local.get {index}" for index in range(len(parameters)))
        imports.append(f'(import "wasi_snapshot_preview1" "{name}" (func ${name} {signature}))')
        functions.append(f'(func (export "{name}") {signature} {arguments} call ${name})')
    return "\n".join(["(module", *imports, f'(memory (export "memory") {PAGES})', *functions, ")"])


class Calls:
    """A failed call gives the name of its error. A subclass has `invoke`, `peek` and `poke`."""

    _RESULT, _SCRATCH, BUFFER = 0, 1024, 1 << 17

    def call(self, name, *arguments, result=None):
        """Text and bytes become an address and a length. `result` is the layout of what the call stores."""
        numbers, free = [], self._SCRATCH
        for argument in arguments:
            if isinstance(argument, int):
                numbers.append(argument)
                continue
            data = argument.encode() if isinstance(argument, str) else argument
            self.poke(free, data)
            numbers += [free, len(data)]
            free += len(data)
        if error := self.invoke(name, *numbers, *([self._RESULT] if result else [])):
            return ERRORS[error]
        if not result:
            return None
        values = struct.unpack(f"<{result}", self.peek(self._RESULT, struct.calcsize(f"<{result}")))
        return values[0] if len(values) == 1 else values

    def transfer(self, name, descriptor, ranges, *offset):
        self.poke(self._SCRATCH, b"".join(struct.pack("<II", *each) for each in ranges))
        return self.call(name, descriptor, self._SCRATCH, len(ranges), *offset, result="I")

    def write(self, descriptor, data, *offset):
        self.poke(self.BUFFER, data)
        return self.transfer("fd_pwrite" if offset else "fd_write", descriptor, [(self.BUFFER, len(data))], *offset)

    def read(self, descriptor, size=100, *offset):
        return self._filled(
            self.transfer("fd_pread" if offset else "fd_read", descriptor, [(self.BUFFER, size)], *offset)
        )

    def open(self, path, how=0, rights=READ, flags=0, lookup=FOLLOW, start=FOLDER):
        return self.call("path_open", start, lookup, path, how, rights, 0, flags, result="I")

    def stat(self, path, lookup=FOLLOW, start=FOLDER):
        fields = self.call("path_filestat_get", start, lookup, path, result="QQB7xQQQQQ")
        return fields if isinstance(fields, str) else Filestat(*fields)

    def readlink(self, path, size=100):
        return self._filled(self.call("path_readlink", FOLDER, path, self.BUFFER, size, result="I"))

    def readdir(self, descriptor, cookie=0, size=4096):
        """The whole entries that one call gives."""
        data = self._filled(self.call("fd_readdir", descriptor, self.BUFFER, size, cookie, result="I"))
        if isinstance(data, str):
            return data
        entries = []
        while len(data) >= 24:
            next_cookie, inode, length, type_ = struct.unpack_from("<QQIB", data)
            if len(data) >= 24 + length:
                entries.append(Entry(next_cookie, inode, type_, data[24 : 24 + length].decode()))
            data = data[24 + length :]
        return entries

    def poll(self, *subscriptions):
        """From (type, clock or descriptor, timeout, flags) to (index, error, type, bytes available)."""
        records = (struct.pack("<QB7xI4xQ8xH6x", index, *each) for index, each in enumerate(subscriptions))
        self.poke(self._SCRATCH, b"".join(records))
        count = self.call("poll_oneoff", self._SCRATCH, self.BUFFER, len(subscriptions), result="I")
        if isinstance(count, str):
            return count
        events = struct.iter_unpack("<QHB5xQ8x", self.peek(self.BUFFER, 32 * count))
        return [(index, ERRORS.get(error), type_, size) for index, error, type_, size in events]

    def _filled(self, size):
        return size if isinstance(size, str) else self.peek(self.BUFFER, size)


class Guest(Calls):
    _MODULE = Module(forwarding_module())

    def __init__(self, wasi=None, vm=None, instance=None, **grants):
        self._instance = instance or (vm or VM()).instantiate(self._MODULE, wasi=wasi or Wasi(**grants))
        self._exports = self._instance.exports
        self.peek, self.poke = self._exports["memory"].read, self._exports["memory"].write

    def invoke(self, name, *arguments):
        return self._exports[name](*arguments)
