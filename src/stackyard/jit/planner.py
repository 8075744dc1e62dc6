"""Chooses what to compile when a function is hot."""

from itertools import pairwise

from stackyard._runtime import Engine, jit
from stackyard.base.loading import loading
from stackyard.codegen.compiled.flow import Loop
from stackyard.jit import budgets, scripts
from stackyard.jit.compiler import Compiler
from stackyard.jit.inspection import LiveCode, Site, is_main_loop


class Planner(Compiler):
    def plan(self, engine: Engine, address: int, *, is_hot: bool) -> bool:
        """`address` is the instruction that was found to be hot, or else a code that is about to be called.

        Says whether a unit was asked for.
        """
        frames = jit.locate(engine, address) if is_hot else [(address, 0, 0)]
        sites = [Site(LiveCode(engine, code), ip, frame) for code, ip, frame in frames]
        if sites[0].code.code_bytes_in_use > budgets.MOST_CODE_BYTES:
            return False
        root = _root(sites)
        return root is not None and self._try(root)

    def _try(self, site: Site) -> bool:
        """An outer loop is better than an inner one, unless it has been compiled and slower code is still here."""
        code = site.code
        if code.size > budgets.LARGEST_FUNCTION or code.is_import:
            return False
        if code.image.is_wasm and code.image.frame_bytes > budgets.LARGEST_WASM_FRAME:
            return False
        choices: list[Loop | None] = [*site.loops]
        if not choices or code.calls > 1:
            choices.insert(0, None)
        if code.image.is_wasm:  # the way from the start to an interpreter's main loop may have no samples yet
            choices[:0] = [*filter(is_main_loop, site.loops)][-1:]
        # With no samples there is no telling which part of a large one to take.
        choices = [each for each in choices if site.ip or len(code.region(each)) <= budgets.LARGEST_REGION]
        for loop in sorted(filter(code.is_worth_compiling, choices), key=code.is_compiled):
            if code.image.is_wasm:
                with loading("the JIT"):
                    from stackyard.jit import wasm

                wasm.request(self, code, loop)
            else:
                scripts.request(self, site, loop)
            return True
        return False


def _root(sites: list[Site]) -> Site | None:
    """Crossing to optimised code costs more than is saved in a small function, so that goes with its caller."""
    for callee, caller in pairwise(sites):
        if callee.code.size > budgets.LARGEST_CALLEE or callee.code.flow.loops:
            return callee
        if caller.code.size > budgets.MOST_TAKEN_ALONG and not _is_in_small_loop(caller):
            return None
    return sites[-1]


def _is_in_small_loop(site: Site) -> bool:
    return bool(site.loops) and len(site.loops[0].indices) <= budgets.MOST_TAKEN_ALONG
