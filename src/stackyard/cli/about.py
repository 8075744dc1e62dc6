"""`mlr --help` and `mlr --version`."""

from stackyard.cli.exits import Exit
from stackyard.cli.options import COMMANDS, OPTIONS, Options


def main(options: Options) -> int:
    if options.operands == ["--version"]:
        from importlib.metadata import version

        print("stackyard", version("stackyard"))
        return Exit.OK
    _print_table("usage:", {f"mlr {name} {usage}": summary for name, (usage, summary) in COMMANDS.items()})
    _print_table("\noptions:", {f"{option.flag} {option.value}": option.summary for option in OPTIONS})
    print("\nexit status: 0; 64 usage; 65 does not compile; 66 cannot be read; 70 run-time error or limit; 130 Ctrl-C")
    print("a WASI program exits with its own status")
    return Exit.OK


def _print_table(title: str, rows: dict[str, str]) -> None:
    width = max(map(len, rows))
    print(title, *(f"  {left:{width}}  {right}" for left, right in rows.items()), sep="\n")
