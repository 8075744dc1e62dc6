"""What `--trace`, `mlr debug` and `mlr explore` share: running a program an instruction at a time."""

from collections.abc import Callable, Sequence

from stackyard.cli.guests import Guest
from stackyard.embedding.inside import Inside
from stackyard.tools.stepping import Stepper


def run_stepping(
    guest: Guest, stepper: Stepper, arguments: Sequence[str], once_linked: Callable[[], None] | None = None
) -> None:
    Inside(stepper.vm).initialize_modules_with(stepper.call)
    if call := guest.prepare(stepper.vm, arguments, "stepping"):
        if once_linked:
            once_linked()
        result = stepper.call(call.function, call.arguments, wants_result=bool(call.show))
        if call.show:
            call.show(result)
