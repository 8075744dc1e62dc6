"""wasi:cli: the command line, the environment, the standard streams and exit."""

from collections.abc import Sequence

from stackyard.base.errors import ProcessExit
from stackyard.frontends.component.values import Case
from stackyard.wasi import limits
from stackyard.wasi.abi import FileType
from stackyard.wasi.caller import Caller
from stackyard.wasi.preview2.registry import Interface
from stackyard.wasi.preview2.resources import Inert, InputStream, Lease, OutputStream, Stream
from stackyard.wasi.process import Process

environment = Interface("wasi:cli/environment")
exits = Interface("wasi:cli/exit")
Interface("wasi:cli/terminal-input", {"terminal-input": Inert})
Interface("wasi:cli/terminal-output", {"terminal-output": Inert})


def _as_text(caller: Caller, strings: Sequence[bytes]) -> list[str]:
    """A component's strings are Unicode, so any other byte becomes U+FFFD."""
    caller._pay(len(strings) * limits.FUEL_PER_ENTRY + sum(map(len, strings)) // limits.BYTES_PER_FUEL)
    return [each.removesuffix(b"\0").decode(errors="replace") for each in strings]


@environment.function("get-arguments")
def get_arguments(process: Process, caller: Caller) -> list[str]:
    return _as_text(caller, process.arguments)


@environment.function("get-environment")
def get_environment(process: Process, caller: Caller) -> list[tuple[str, ...]]:
    return [each.partition("=")[::2] for each in _as_text(caller, process.environment)]


@environment.function("initial-cwd")
def initial_cwd(process: Process, caller: Caller) -> None:
    """The guest chooses its own, as under preview 1."""


@exits.function("exit", "result")
def exit_with_result(process: Process, caller: Caller, status: Case) -> None:
    raise ProcessExit(int(status.name == "err"))


@exits.function("exit-with-code", "u8")
def exit_with_code(process: Process, caller: Caller, status: int) -> None:
    raise ProcessExit(status)


def _define_standard_stream(number: int, name: str, kind: type[Stream]) -> None:
    @Interface(f"wasi:cli/{name}").function(f"get-{name}")
    def get_stream(process: Process, caller: Caller) -> Stream:
        return kind(Lease(process, number))

    @Interface(f"wasi:cli/terminal-{name}").function(f"get-terminal-{name}")
    def get_terminal(process: Process, caller: Caller) -> Inert | None:
        return Inert() if process.get(number).file_type(caller) == FileType.CHARACTER_DEVICE else None


_define_standard_stream(0, "stdin", InputStream)
_define_standard_stream(1, "stdout", OutputStream)
_define_standard_stream(2, "stderr", OutputStream)
