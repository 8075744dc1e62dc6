"""Writes the adapters of the canonical ABI, as WebAssembly text.

An adapter makes every call into a guest: of its function, of `realloc`, of post-return and of a destructor. Between
those it calls steps, which are Python (store/component/boundary.py) and never call back. Values go from one step to
the next in a message. So wherever a call can pause, all of its frames are WebAssembly's.
"""

from collections.abc import Sequence

from stackyard.base.source import Source
from stackyard.frontends.component.names import split_name
from stackyard.frontends.component.plan import (
    BuiltIn,
    Call,
    CoreExport,
    CoreInstance,
    Guest,
    Lifted,
    Plan,
    Resource,
    Side,
)
from stackyard.frontends.component.types import Type

STEPS = "canon"
"""The module that they are imported from. A step's name may be followed by a colon and its types."""
SWEEP, IS_BUSY = "sweep", "busy-0"
"""Two further exports: what drops the resources that the host has let go of, and whether it may be called."""
CANNOT_ENTER, CANNOT_LEAVE, UNCAUGHT_EXCEPTION = range(3)
"""What `refuse` is told."""

_MESSAGE = "(local.get $message)"
_Code = list[str]


def _signature(parameters: Sequence[str], results: Sequence[str]) -> str:
    sides = ("param", parameters), ("result", results)
    return "".join(f" ({keyword} {' '.join(types)})" for keyword, types in sides if types)


class Adapters:
    """Each guest has two globals: it is `busy` while a call is in it, and it `stays` while it may not call out."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._flag_homes: dict[str, int] = {}
        self._destructible: list[Resource] = []
        self._start_module()

    def _start_module(self) -> None:
        self._imports: dict[str, tuple[str, CoreExport | None]] = {}
        """By identifier: its text, and what it is linked to."""
        self._fields: dict[str, str] = {}
        self._identifiers: dict[object, str] = {}

    def close(self, name: str) -> None:
        """Add an instance of all that has been written to the plan."""
        if self._fields:
            text = "\n".join([*(text for text, _ in self._imports.values()), *self._fields.values()])
            source = Source(f"{name}[adapters {len(self._plan.instances)}]", text)
            self._plan.instances.append(CoreInstance(source, [link for _, link in self._imports.values()]))
            self._start_module()

    # ---- What adapters refer to

    def _step(self, name: str, parameters: Sequence[str], results: Sequence[str], types: Sequence[str] = ()) -> str:
        name = ":".join([name, *types])
        self._imports[name] = f'(import "{STEPS}" "{name}" (func $<{name}>{_signature(parameters, results)}))', None
        return f"call $<{name}>"

    def _core(self, function: CoreExport, parameters: Sequence[str], results: Sequence[str]) -> str:
        if function.instance == len(self._plan.instances):
            return f"call {self._identifiers[function.name]}"
        name = self._identifiers.setdefault(function, f"core-{len(self._identifiers)}")
        self._imports[name] = f'(import "core" "{name}" (func $<{name}>{_signature(parameters, results)}))', function
        return f"call $<{name}>"

    def _use_memory(self, side: Side | None) -> None:
        """No instruction names it, but the steps find it among the imports."""
        if side and side.memory is not None:
            text = f'(import "memory" "{side.memory}" (memory 0))'
            self._imports[f"memory-{side.memory}"] = text, self._plan.memories[side.memory]

    def _flag(self, kind: str, guest: int) -> str:
        name, here = f"{kind}-{guest}", len(self._plan.instances)
        if (home := self._flag_homes.setdefault(name, here)) == here:
            self._fields[name] = f'(global ${name} (export "{name}") (mut i32) (i32.const 0))'
        else:
            self._imports[name] = f'(import "flag" "{name}" (global ${name} (mut i32)))', CoreExport(home, name)
        return f"${name}"

    def _define(self, identifier: str, head: str, body: _Code) -> None:
        self._fields[identifier] = "\n  ".join([f"(func {identifier}{head}", *body]) + ")"

    # ---- Pieces of code

    def _refuse(self, reason: int) -> str:
        return f"({self._step('refuse', ['i32'], [])} (i32.const {reason}))"

    def _check(self, flag: str, reason: int) -> str:
        return f"(if (global.get {flag}) (then {self._refuse(reason)}))"

    @staticmethod
    def _while_set(flag: str, code: _Code) -> _Code:
        """After a trap it stays set, which keeps all later calls out."""
        return [f"(global.set {flag} (i32.const 1))", *code, f"(global.set {flag} (i32.const 0))"]

    def _inside(self, guests: Sequence[int], code: _Code) -> _Code:
        for flag in [self._flag("busy", guest) for guest in reversed(guests)]:
            code = [self._check(flag, CANNOT_ENTER), *self._while_set(flag, code)]
        return code

    def _without_exceptions(self, code: _Code) -> _Code:
        """None may cross from one guest to another."""
        return ["(block (try_table (catch_all 0)", *code, "return))", self._refuse(UNCAUGHT_EXCEPTION), "unreachable"]

    def _allocate(self, side: Side) -> str:
        """Have the guest allocate each block of the message in turn."""
        assert side.realloc
        name = self._identifiers.setdefault((side.guest, side.realloc), f"$<allocate-{len(self._identifiers)}>")
        if name not in self._fields:
            loop = [
                "(loop $next",
                f"  ({self._step('place', ['externref', 'i32'], ['i32'] * 5)} {_MESSAGE} (local.get $address))",
                "  (if (param i32 i32 i32 i32)",
                f"    (then (local.set $address ({self._core(side.realloc, ['i32'] * 4, ['i32'])})) (br $next))",
                "    (else drop drop drop drop)))",
            ]
            body = self._while_set(self._flag("stays", side.guest.number), loop)
            self._define(name, " (param $message externref) (local $address i32)", body)
        return f"(call {name} {_MESSAGE})"

    def _unpack(self, flat: Sequence[str]) -> str:
        return f"({self._step('unpack', ['externref'], flat, flat)} {_MESSAGE})"

    def _call_guest(self, number: int, callee: Lifted) -> _Code:
        """From a message of the arguments to one of the result."""
        type_, side = callee.type, callee.side
        parameters, results = type_.core_signature(is_lifted=True)
        result = "(local.get $result)" * len(results)
        code = [self._allocate(side)] if type_.parameters.has_pointers or type_.spills_parameters else []
        code.append(f"({self._core(callee.core, parameters, results)} {self._unpack(parameters)})")
        code += ["(local.set $result)"] * len(results)
        lift = self._step("lift_result", ["i32", *results], ["externref"], results)
        code.append(f"(local.set $message ({lift} (i32.const {number}) {result}))")
        if callee.post_return:
            post_return = f"({self._core(callee.post_return, results, [])} {result})"
            code += self._while_set(self._flag("stays", side.guest.number), [post_return])
        return code

    def _destroy(self, resource: Resource, caller: Guest) -> _Code:
        """Its representation is in a local."""
        assert resource.destructor and resource.implementer is not None
        call = f"({self._core(resource.destructor, ['i32'], [])} (local.get $rep))"
        return self._inside(self._plan.guests[resource.implementer].entered_from(caller), [call])

    # ---- Whole functions

    def add(self, number: int) -> CoreExport:
        site = self._plan.sites[number]
        if isinstance(site, BuiltIn):
            head, body = self._built_in(number, site)
        else:
            head, body = self._lowered(number, site, site.caller) if site.caller else self._exported(number, site)
        annotation, resource, label = split_name(site.name)
        identifier = f"${resource}.{label or annotation}" if resource else f"${label}"
        if identifier in self._fields:
            identifier += f"#{number}"
        self._identifiers[str(number)] = identifier
        self._define(identifier, f' (export "{number}"){head}', body)
        return CoreExport(len(self._plan.instances), str(number))

    @staticmethod
    def _local_for_result(type_: Type) -> str:
        return "".join(f" (local $result {each})" for each in type_.core_signature(is_lifted=True)[1])

    def _exported(self, number: int, call: Call) -> tuple[str, _Code]:
        callee = call.callee
        assert isinstance(callee, Lifted)
        self._use_memory(callee.side)
        outermost, *others = callee.side.guest.lineage
        sweep = [f"(call $<{SWEEP}>)"] if self._destructible else []
        body = self._inside([outermost], [*sweep, *self._inside(others, self._call_guest(number, callee))])
        return f" (param $message externref) (result externref){self._local_for_result(callee.type)}", [*body, _MESSAGE]

    def _lowered(self, number: int, call: Call, caller: Side) -> tuple[str, _Code]:
        callee, type_ = call.callee, call.callee.type
        self._use_memory(caller)
        parameters, results = type_.core_signature(is_lifted=False)
        given = parameters[: len(parameters) - type_.spills_result]
        lift = self._step("lift_arguments", ["i32", *given], ["externref"], given)
        arguments = "".join(f" (local.get {index})" for index in range(len(given)))
        head = f"{_signature(parameters, results)} (local $message externref)"
        body = [self._check(self._flag("stays", caller.guest.number), CANNOT_LEAVE)]
        body.append(f"(local.set $message ({lift} (i32.const {number}){arguments}))")
        if isinstance(callee, Lifted):
            self._use_memory(callee.side)
            head += self._local_for_result(type_)
            body += self._inside(callee.side.guest.entered_from(caller.guest), self._call_guest(number, callee))
        else:
            body.append(f"(local.set $message ({self._step('invoke', ['externref'], ['externref'])} {_MESSAGE}))")
        if type_.results.has_pointers:
            body.append(self._allocate(caller))
        if type_.spills_result:
            body.append(f"({self._step('unpack_at', ['externref', 'i32'], [])} {_MESSAGE} (local.get {len(given)}))")
        else:
            body.append(self._unpack(results))
        return head, self._without_exceptions(body)

    def _built_in(self, number: int, site: BuiltIn) -> tuple[str, _Code]:
        body = [] if site.action == "rep" else [self._check(self._flag("stays", site.guest.number), CANNOT_LEAVE)]
        results = ["i32", "i32"] if site.action == "drop" else ["i32"]
        body.append(f"({self._step(site.action, ['i32', 'i32'], results)} (i32.const {number}) (local.get 0))")
        if site.action != "drop":
            return " (param i32) (result i32)", body
        destroy = self._destroy(site.resource, site.guest) if site.resource.destructor else []
        body += ["(local.set $rep)", "(if (then", *destroy, "))"]
        return " (param i32) (local $rep i32)", self._without_exceptions(body)

    # ---- The module of the exports

    def open_to_host(self) -> None:
        """The binding takes its first import for what packs the host's arguments."""
        self._step("pack", [], [])
        self._flag("busy", 0)
        self._destructible = [each for each in self._plan.resources if each.destructor]

    def add_sweep(self) -> None:
        outermost = self._plan.guests[0]
        loop = ["(loop $next", f"({self._step('abandoned', [], ['i32', 'i32'])}) (local.set $rep) (local.set $type)"]
        for resource in self._destructible:
            loop.append(f"(if (i32.eq (local.get $type) (i32.const {resource.number})) (then")
            loop += [*self._destroy(resource, outermost), "(br $next)))"]
        self._define(f"$<{SWEEP}>", " (local $type i32) (local $rep i32)", [*loop, ")"])
        self._define("$<close>", f' (export "{SWEEP}")', self._inside([outermost.number], [f"(call $<{SWEEP}>)"]))
