"""What it costs to cross between Python and a script, beside lupa; and whether threads scale and memory stays flat."""

import gc
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence

from lupa.lua54 import LuaRuntime

from benchmarks.engines import HERE, PROGRAMS
from benchmarks.tables import compare_calls, print_heading, print_row
from stackyard import VM, Limits

_RECORD = {
    **{f"field{number}": number * 1.5 for number in range(8)},
    **{"id": 1017, "status": "paid", "gift": False, "net": 129.9},
    "customer": {"name": "Ada", "tier": "gold", "years": 7, "country": "FR"},
    "items": [{"price": 40, "count": 3}, {"price": 9.9, "count": 1}],
}
_INNER_CALLS = 1000


def _host(a: int, b: int) -> int:
    return a + b


def _vm_for_calls(jit: str) -> VM:
    vm = VM(jit=jit)
    vm["host"] = _host
    vm.run(f"""
        fn add(a, b) {{ return a + b; }}
        fn outward() {{ for (i in range({_INNER_CALLS})) host(i, 1); }}
        fn rule(order) {{ return order.customer.tier == "gold" && order.net > 100; }}""")
    return vm


def calls(only: Sequence[str]) -> None:
    vm, lua = _vm_for_calls("auto"), LuaRuntime()
    lua.globals()["host"] = _host
    lua.execute(f"""
        function add(a, b) return a + b end
        function outward() for i = 1, {_INNER_CALLS} do host(i, 1) end end
        function rule(order) return order.customer.tier == "gold" and order.net > 100 end""")
    add, rule, theirs, table_from = vm["add"], vm["rule"], lua.globals(), lua.table_from
    their_add, their_rule = theirs.add, theirs.rule
    print_heading("Crossing the boundary, with the default limits", "microseconds", "Stackyard", "lupa", "ratio")
    compare_calls("call a script", lambda: add(1, 2), lambda: their_add(1, 2))
    compare_calls("call Python", vm["outward"], theirs.outward, _INNER_CALLS)
    compare_calls("pass a record", lambda: rule(_RECORD), lambda: their_rule(table_from(_RECORD, recursive=True)))
    compare_calls("make a VM", VM, LuaRuntime)
    compare_calls("and run 1 + 2", lambda: VM().run("1 + 2"), lambda: LuaRuntime().eval("1 + 2"))
    off = _vm_for_calls("off")
    add_off = off["add"]
    print_heading("The same calls with the JIT on and off", "microseconds", "auto", "off", "ratio")
    compare_calls("call a script", lambda: add(1, 2), lambda: add_off(1, 2))
    compare_calls("call Python", vm["outward"], off["outward"], _INNER_CALLS)


def threads(only: Sequence[str]) -> None:
    def throughput(count: int) -> float:
        vms = [VM(Limits(timeout=120), jit="off") for _ in range(count)]
        for vm in vms:
            vm.run((PROGRAMS / "dispatch.ml").read_text())
        workers = [threading.Thread(target=vm["main"], args=(30,)) for vm in vms]
        start = time.perf_counter()
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        return count / (time.perf_counter() - start)

    one, two = map(max, zip(*((throughput(1), throughput(2)) for _ in range(4)), strict=True))
    print_heading("Two VMs on two threads", "throughput", "ratio")
    print_row("to one thread", two / one)


def _many_vms(number: int) -> None:
    vm = VM()
    vm["back"] = lambda: vm.run("1")
    vm["held"] = [number, "text", {"a": 1}]


def _many_programs(number: int, vm: VM = VM()) -> None:  # noqa: B008
    vm.run(f'let total = {number}; false && name{number}; "text {number}"')


def _many_hot_functions(number: int, vm: VM = VM(jit="always")) -> None:  # noqa: B008
    vm.run(f"var total = 0; for (i in range(3)) total += i * {number};")


_CHURNS: dict[str, tuple[Callable[[int], None], int]] = {
    "VMs": (_many_vms, 100_000),
    "programs": (_many_programs, 1_000_000),
    "compiled functions": (_many_hot_functions, 10_000),
}


def leaks(only: Sequence[str]) -> None:
    print_heading("Resident memory in MiB, after a tenth and after all", "made and dropped", "count", "a tenth", "all")
    for name, (_, count) in _CHURNS.items():
        if not only or name.split()[0] in only:
            command = [sys.executable, "-m", __name__, name]
            sizes = subprocess.run(command, stdout=subprocess.PIPE, check=True, cwd=HERE.parent).stdout.split()
            print_row(name, f"{count:,}", *(int(kibibytes) / 1024 for kibibytes in sizes))


if __name__ == "__main__":
    churn, total = _CHURNS[sys.argv[1]]
    for done in range(1, total + 1):
        churn(done)
        if done in (total // 10, total):
            gc.collect()
            subprocess.run(["ps", "-o", "rss=", "-p", str(os.getpid())], check=True)
