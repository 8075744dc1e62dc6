"""Carries out the policy's decisions for one VM."""

from functools import partial
from typing import TYPE_CHECKING

from stackyard._runtime import Engine, jit
from stackyard.base.loading import is_from_signal_handler, loading
from stackyard.jit import policy
from stackyard.jit.baseline.installer import Baseline
from stackyard.jit.channel import UNAVAILABLE, Channel, Finish
from stackyard.jit.costs import METER

if TYPE_CHECKING:
    from stackyard.jit.planner import Planner


class Driver:
    _is_planner_imported = False
    planner: "Planner | None" = None

    def __init__(self, shows_code: bool) -> None:
        self.baseline = Baseline(shows_code)

    def on_first_call(self, channel: Channel, engine: Engine, code: int) -> None:
        """Only an eager VM reports these."""
        if _reuse(channel, code):
            return
        if channel.mode == "baseline":
            self.baseline.compile(code, is_last_attempt=False)
        else:
            self._optimize(channel, engine, code, is_hot=False)

    def on_countdown(self, channel: Channel, engine: Engine, ip: int) -> None:
        """Of the function that has that instruction."""
        code, counts = jit.profile(engine, ip)
        profile = policy.Profile(*counts)
        jit.count_down(code, policy.back_off(profile), policy.NEVER)  # in case the system refuses what follows
        if profile.is_wasm and _reuse(channel, code):
            return
        tier, countdown, side_exits = _decide(channel, profile)
        if tier == "optimized" and METER.count_cores():
            tier, countdown, side_exits = _decide(channel, profile)
        if tier == "baseline":
            self.baseline.compile(code, is_last_attempt=side_exits == policy.NEVER)
        elif tier == "optimized":
            if self._optimize(channel, engine, ip, is_hot=True):
                jit.restart_profile(code)
            elif channel.has_had_setback or not channel.pending:  # or else it is asked about when its turn comes
                countdown = policy.back_off(profile)
        jit.count_down(code, countdown, side_exits)

    def _optimize(self, channel: Channel, engine: Engine, address: int, *, is_hot: bool) -> bool:
        """Says whether a unit was asked for."""
        try:
            if not channel.pending and (channel.has_had_setback or not self._is_planner_imported):
                channel.submit(engine, partial(self._load_in_background, channel))
            if not channel.pending and self._is_planner_imported and not channel.has_had_setback:
                return (self.planner or self._load(channel)).plan(engine, address, is_hot=is_hot)
        except UNAVAILABLE as error:
            if is_from_signal_handler(error):
                raise
            channel.has_had_setback = True
        return False

    def _load(self, channel: Channel) -> "Planner":
        with loading("the JIT"):
            from stackyard.jit.planner import Planner

        self.planner, Driver._is_planner_imported = self.planner or Planner(channel), True
        return self.planner

    def _load_in_background(self, channel: Channel) -> Finish:
        """After a setback it loads LLVM too, so that no function uses up its attempts while that cannot be done."""
        try:
            planner = self._load(channel)
            if channel.has_had_setback:
                planner.load_backend()
            channel.has_had_setback = False
        except Exception:  # a package whose import once failed half-way may raise anything
            channel.has_had_setback = True
        return lambda engine: None


def _reuse(channel: Channel, code: int) -> bool:
    """A small module's pack is not looked for until it is warm. Says whether that had anything."""
    image, _, _, bodies = jit.describe(code)
    if not channel.cache or not bodies or bodies.has_read_pack:
        return False
    with loading("WebAssembly"):
        from stackyard.frontends.wasm.translation import function_of

    before = channel.reused
    bodies.reuse(function_of(image)[0], channel)
    return channel.reused > before


def _decide(channel: Channel, profile: policy.Profile) -> policy.Decision:
    costs = None if channel.mode == "baseline" else policy.FOR_TESTS if channel.slice_length else METER.costs
    return policy.decide(profile, costs, is_eager=channel.is_eager, is_kept=bool(channel.cache))
