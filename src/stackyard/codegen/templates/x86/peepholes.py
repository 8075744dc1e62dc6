"""Mends what LLVM gets wrong because it sees one template alone, whose inputs must all survive."""

import re

from stackyard.codegen.templates.opening import Opened
from stackyard.codegen.templates.terms import BANK_SIZE, Form, Trait
from stackyard.codegen.templates.x86.text import named_in, renamed

_MOVE = re.compile(r"\s*mov(q|l|slq|aps|apd|dqa)\s+%\w+, %\w+\s*$")
_ONLY_JUMPS = re.compile(r"(\tjmpq?\t.*)\n(\.L\w+):\s*\n\tjmp\t([a-z]\S*)")
_KEEPS_HALF = re.compile(r"\s*(cvtsi2s[sd]|cvtss2sd|cvtsd2ss|sqrts[sd]|rounds[sd])")
_NUMBER_AS_ADDRESS = re.compile(
    r"leaq\s+((field|slot|integer|position|frame|frame_size|moved_slot|records)\.\S+?)\(%rip\)"
)
_COMMUTING = r"(?P<action>add|and|or|xor|imul|mul)"
_ONLY_COMMUTES = re.compile(rf"\t{_COMMUTING}(l|q|sd|ss)\t%\w+, %\w+\s*\n\tjmp\tnext\S*\s*")
_CONSTANT_FIRST = re.compile(
    rf"\tmov(?P<size>l|q|sd)\t(?P<constant>\$\S+|\S+\(%r12\)), (?P<output>%\w+)\s*\n"
    rf"\t{_COMMUTING}(?P=size)\t(?P<input>%\w+), (?P=output)\s*\n(?=\tjmp\tnext)"
)


def improve(template: Opened) -> None:
    lines = (_NUMBER_AS_ADDRESS.sub(r"movq $\1", line.partition("#")[0]) for line in template.lines)
    template.lines = _with_constant_last(_with_shorter_jumps("\n".join(lines))).split("\n")
    if not template.has_labels:
        _tie(template)
        _compute_in_place(template)
    _break_dependencies(template)


def _with_shorter_jumps(text: str) -> str:
    """A branch to a jump out of the template can go straight there."""
    while found := _ONLY_JUMPS.search(text):
        text = re.sub(rf"{re.escape(found[2])}\b", found[3], text[: found.end(1)] + text[found.end() :])
    return text


def _with_constant_last(text: str) -> str:
    """`constant + input` becomes `input + constant`, which starts with a copy that `_tie` can remove."""
    if not (found := _CONSTANT_FIRST.match(text)):
        return text
    copy = "movapd" if found["size"] == "sd" else "mov" + found["size"]
    return (
        found.expand(rf"\t{copy}\t\g<input>, \g<output>\n\t\g<action>\g<size>\t\g<constant>, \g<output>\n")
        + text[found.end() :]
    )


def _copies_all(move: re.Match[str]) -> bool:
    return move[1] in ("aps", "apd", "dqa") or (move[1] == "q" and "xmm" not in move[0])


def _tie(template: Opened) -> None:
    """An output that starts as a copy of an input takes that input's register. The compiler copies if it must."""
    written, lines = template.written, template.lines
    if not written.may_tie or len(written.outputs) != 1:
        return
    [(index, form, operand)], inputs = written.outputs, written.homes[: written.input_count]
    output = written.homes[operand]
    at = next((at for at, line in enumerate(lines) if output in named_in(line)), 0)
    if not (move := _MOVE.match(lines[at])) or template.closed.intersection(named_in(lines[at])):
        return
    source = named_in(lines[at])[0]
    if source not in inputs or any(source in named_in(line) for line in lines[at + 1 :]):
        return
    if _copies_all(move) or (move[1] == "l" and written.forms[inputs.index(source)] == Form.I32):
        template.lines = [*lines[:at], *(renamed(line, {output: source}) for line in lines[at + 1 :])]
        template.outputs = [(index, form, inputs.index(source))]
        del template.registers[operand]
        if len(inputs) == 2 and len({*written.forms[:2]}) == 1 and _ONLY_COMMUTES.fullmatch("\n".join(template.lines)):
            template.traits |= Trait.COMMUTES


def _compute_in_place(template: Opened) -> None:
    """An output that only gets a copy of a temporary, at the very end, can be that temporary."""
    written, lines = template.written, template.lines
    at = max((at for at, line in enumerate(lines) if named_in(line)), default=0)
    if template.outputs != list(written.outputs) or not (move := _MOVE.match(lines[at])):
        return
    source, output = named_in(lines[at])
    outputs, temporaries = written.homes[written.input_count :], template.registers[len(written.homes) :]
    if output not in outputs or output in template.closed or any(output in named_in(line) for line in lines[:at]):
        return
    if source in temporaries and source // BANK_SIZE == output // BANK_SIZE:
        kept = [*lines[:at], *lines[at + 1 :]] if _copies_all(move) else lines
        template.lines = [renamed(line, {source: output}) for line in kept]
        template.registers.remove(source)


def _break_dependencies(template: Opened) -> None:
    """These instructions keep half of their target, and so would wait for whatever last used that register."""
    lines, seen = [], set(template.written.homes[: template.written.input_count])
    for line in template.lines:
        named = named_in(line)
        if _KEEPS_HALF.match(line) and named[-1] not in {*seen, *named[:-1]}:
            lines.append(renamed("\txorps\t%xmm0, %xmm0", {BANK_SIZE: named[-1]}))
        lines.append(line)
        seen.update(named)
    template.lines = lines
