"""Decides when the guest stops, and takes commands while it has."""

import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from stackyard.base.escaping import escape
from stackyard.bytecode.chunk import Chunk
from stackyard.embedding.vm import VM
from stackyard.tools.debugger import views
from stackyard.tools.debugger.breakpoints import Breakpoint, Breakpoints
from stackyard.tools.debugger.commands import RESTART, Quit, Restart, Stop
from stackyard.tools.debugger.evaluation import Refusal
from stackyard.tools.debugger.motions import Motion, Step
from stackyard.tools.debugger.watching import Display
from stackyard.tools.stepping import EVERY, LiveFrame, Stepper

_PROMPT = "(mlr) "


class Debugger:
    """Run the guest with `stepper`. It stops at its first line, and raises Quit or Restart if the user says so."""

    def __init__(self, vm: VM, chunks: Callable[[], Iterable[Chunk]], earlier: "Debugger | None" = None) -> None:
        self.stepper = Stepper(vm, self._observe)
        self._breakpoints = Breakpoints(vm, chunks)
        self._inherited: Breakpoints | None = earlier._breakpoints if earlier else None
        self._displays: dict[str, Display] = earlier._fresh_displays() if earlier else {}
        self._motion: Motion = Step()
        self._is_interrupted = False
        self._last_command = ""

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        with _on_interrupt(self._interrupt):
            yield

    def examine_failure(self) -> None:
        """Take commands among the frames that an error has left, until one would go on."""
        if self.stepper.frames():
            print("The program cannot go on, but you can look around. `restart` starts over, and `q` leaves.")
            with suppress(Quit):
                self._converse(by_instruction=False)

    def offer_restart(self) -> None:
        """At a terminal, so that running off the end loses nothing that was set."""
        if (self._breakpoints.by_number or self._displays) and sys.stdin and sys.stdin.isatty():
            print("`restart` runs it again, and anything else leaves.")
            with suppress(Quit, Refusal):
                if _read_command() in RESTART.names.split():
                    raise Restart

    def _fresh_displays(self) -> dict[str, Display]:
        return {text: Display(each.expression) for text, each in self._displays.items()}

    def _interrupt(self, *_: object) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt  # the guest is waiting for something, and has not come to an instruction
        self._is_interrupted = True
        self.stepper.watch(Motion.level, set())

    def _observe(self, frame: LiveFrame) -> None:
        breakpoints = self._breakpoints
        if self._inherited:  # not sooner, since only a guest that has been linked can find its modules
            sys.stdout.writelines(f"*** {escape(loss)}\n" for loss in breakpoints.inherit(self._inherited))
            self._inherited = None
        changes = [change for each in breakpoints.watchpoints if (change := each.follow(frame, self.stepper))]
        hits = [each for each in breakpoints.at_places if each.is_reached(frame) and self._holds(each, frame)]
        has_arrived = self._motion.ends_at(frame)
        if not (changes or hits or has_arrived or self._is_interrupted):
            return
        sys.stdout.writelines(change + "\n" for change in changes)
        for hit in hits:
            hit.hits += 1
            print(f"breakpoint {hit.number}")
        if self._is_interrupted:
            print("\ninterrupted")
        elif has_arrived and self._motion.news:
            print(self._motion.news)
        with self.stepper.clock_stopped():
            self._motion = self._converse(by_instruction=type(self._motion) is Motion)
        self.stepper.watch(EVERY if breakpoints.watchpoints else self._motion.level, breakpoints.offsets())
        self._is_interrupted = False

    def _holds(self, hit: Breakpoint, frame: LiveFrame) -> bool:
        try:
            return not hit.condition or hit.condition.evaluate(frame, self.stepper.vm) not in ("nil", "false")
        except Refusal as refusal:
            print(f"*** the condition failed: {escape(str(refusal))}")
            return True

    def _converse(self, by_instruction: bool) -> Motion:
        stop = Stop(self.stepper, self._breakpoints, self._displays)
        print(*views.position(stop.frame, by_instruction), sep="\n")
        with _on_interrupt(signal.default_int_handler):
            with suppress(KeyboardInterrupt):
                sys.stdout.writelines(row + "\n" for row in stop.displayed(list(self._displays), is_quiet=True))
            while True:
                try:
                    typed = _read_command()
                    self._last_command = typed or self._last_command
                    answer = stop.obey(self._last_command, is_repeat=not typed)
                    if isinstance(answer, Motion):
                        return answer
                    sys.stdout.writelines(row + "\n" for row in answer)
                except Refusal as refusal:
                    print(f"*** {escape(str(refusal))}")
                except KeyboardInterrupt:
                    print("\n(interrupted; `q` leaves)")


@contextmanager
def _on_interrupt(handler: Callable[..., object]) -> Iterator[None]:
    earlier = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)


def _read_command() -> str:
    """From a pipe it is echoed, so that the output reads as a session does."""
    if sys.stdin and sys.stdin.isatty():
        with suppress(ImportError):
            import readline  # noqa: F401 (it gives `input` editing and history)
        with suppress(EOFError):
            return _wasm_command()
    else:
        print(_PROMPT, end="", flush=True)
        # As bytes, like the guest's `read_line`, so that neither reads ahead of the other.
        if sys.stdin and (data := sys.stdin.buffer.readline()):
            print(escape(command := data.decode("utf-8-sig", "replace").strip()))
            return command
    print()
    raise Quit


def _wasm_command() -> str:
    try:
        return input(_PROMPT).strip()
    except UnicodeDecodeError:
        raise Refusal("that is not text in the terminal's encoding") from None
