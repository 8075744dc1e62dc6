"""Use a plug-in written in C. Run it as `python host.py template.wasm`."""

import sys
from pathlib import Path

from stackyard import VM, LimitError, Limits, wasm


class Templates:
    """The plug-in gets one function of ours and standard error, and no files."""

    def __init__(self, module: wasm.Module, values: dict[str, str]) -> None:
        @wasm.with_caller
        def look_up(caller: wasm.Caller, name: int, name_length: int, buffer: int, capacity: int) -> int:
            value = values.get(caller.memory.read(name, name_length).decode())
            if value is None:
                return -1
            data = value.encode()
            caller.memory.write(buffer, data[:capacity])
            return len(data)

        vm = VM(Limits(fuel=1_000_000, memory=16 * 2**20))
        self._exports = vm.instantiate(module, {"host": {"look_up": look_up}}, wasi=wasm.Wasi()).exports

    def render(self, template: str) -> str:
        exports, memory = self._exports, self._exports["memory"]
        data = template.encode() + b"\0"
        source = exports["allocate"](len(data))
        if not source:
            raise MemoryError("the template does not fit in the plug-in's memory")
        memory.write(source, data)
        page = exports["render"](source)
        text = memory.read(page, exports["length"](page)).decode()
        exports["release"](source)
        exports["release"](page)
        return text


def main() -> None:
    templates = Templates(wasm.Module(Path(sys.argv[1])), {"name": "Zoë", "order": "<fish & chips>"})
    print(templates.render("<p>Hello, {name}. Your {order} will arrive soon{when}.</p>"))
    try:
        templates.render("{order}" * 100_000)
    except LimitError as error:
        # It stopped halfway through its own code, so a real host would now make a new instance.
        print("stopped by the limit on", error.limit)


if __name__ == "__main__":
    main()
