"""Where a module's indirect calls usually go, going by the slices of fuel that have ended as a callee began."""

from collections import defaultdict

from stackyard._runtime import jit
from stackyard.codegen.compiled.flow import Flow
from stackyard.frontends.wasm.translation import function_of

Targets = dict[tuple[int, int], int]
"""By function and instruction: the callee that a call nearly always has."""

_FEWEST_SAMPLED_CALLS = 3
_LIKELY_SHARE = 0.7


def likely_targets(code: int, flow: Flow) -> Targets:
    calls, (_, caller), targets = defaultdict(list), function_of(flow.image), {}
    for position, callee, count in jit.sampled_calls(code):
        calls[flow.index_at(position) - 1].append((callee, count))
    for index, callees in calls.items():
        # A call is sampled in proportion to the fuel that its callee costs to enter.
        rates = {function_of(callee)[1]: count / max(callee.weight, 1) for callee, count in callees}
        commonest = max(rates, key=rates.__getitem__)
        is_known = sum(count for _, count in callees) >= _FEWEST_SAMPLED_CALLS
        if is_known and rates[commonest] >= _LIKELY_SHARE * sum(rates.values()):
            targets[caller, index] = commonest
    return targets
