"""Which instructions go into a unit. Of a function or loop that is too large, only the paths that were seen to run."""

from collections.abc import Collection

from stackyard.bytecode.opcodes import Private
from stackyard.codegen.compiled.flow import Flow


def hot_region(flow: Flow, whole: range, sampled: Collection[int]) -> set[int]:
    """Every stretch of code starts or ends with a CHARGE, and `sampled` has those that slices have ended at.

    An instruction is kept if it is on a path from the start that passes no other CHARGE, up to one of them or a return.
    """
    code, useful = flow.code, set[int]()
    for index in reversed(whole):
        op, onward = code[index].op, flow.successors(index)
        if op is Private.CHARGE and index != whole.start:
            is_useful = index in sampled
        elif op.ends and not op.jumps:
            is_useful = not op.traps
        else:
            is_useful = index == whole.start or any(each <= index or each in useful for each in onward)
        if is_useful:
            useful.add(index)
    region = {whole.start}
    for index in whole:
        if index in region:
            region.update(each for each in flow.successors(index) if each in useful)
    return region
