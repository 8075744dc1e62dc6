"""Run scripts in other processes, so that not even a crash of the VM could take this one down."""

from concurrent.futures import ProcessPoolExecutor

import stackyard
from stackyard import VM, LimitError, Limits, Program

COLLATZ = "var steps = 0; while (n != 1) { n = n % 2 == 0 ? n / 2 : 3 * n + 1; steps += 1; } steps"


def evaluate(program: Program, n: int) -> int:
    with VM(Limits(fuel=100_000)) as vm:
        vm["n"] = n
        return vm.run(program)


if __name__ == "__main__":
    program = stackyard.compile(COLLATZ, name="collatz.ml")
    with ProcessPoolExecutor(max_workers=2) as pool:
        futures = {n: pool.submit(evaluate, program, n) for n in (6, 27, 0)}
        for n, future in futures.items():
            try:
                print(f"{n}: {future.result()} steps")
            except LimitError as error:  # exceptions come back whole
                print(f"{n}: out of {error.limit} in {error.frames[0].file}")
