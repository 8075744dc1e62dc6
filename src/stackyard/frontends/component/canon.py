"""Reads and validates canonical definitions, which turn core functions into a component's and back."""

from stackyard.bytecode.wasm_types import I32
from stackyard.frontends.component import limits
from stackyard.frontends.component.core_types import core_function
from stackyard.frontends.component.definitions import Lift, Lower, Options, ResourceBuiltIn
from stackyard.frontends.component.scope import Item
from stackyard.frontends.component.type_reader import TypeReader
from stackyard.frontends.wasm.errors import Malformed

_LIFT, _LOWER = 0, 1
_RESOURCE_BUILT_INS = {2: "new", 3: "drop", 4: "rep"}
_GATED_BUILT_INS = {
    code: feature
    for feature, codes in (
        (limits.ASYNCHRONOUS_ABI, [5, 6, *range(0x09, 0x26)]),
        (limits.ERROR_CONTEXTS, range(0x1C, 0x1F)),
        (limits.THREADS, [*range(0x26, 0x2E), *range(0x40, 0x43)]),
    )
    for code in codes
}
_ENCODINGS = "utf8", "utf16", "latin1+utf16"
_OPTIONS = (*("string-encoding" for _ in _ENCODINGS), "memory", "realloc", "post-return", "async", "callback")


class CanonReader(TypeReader):
    def read_canon(self) -> None:
        offset, code = self.reader.position, self.reader.byte()
        if code in (_LIFT, _LOWER):
            self.choice(1, "sort of function")
            return self._lift() if code == _LIFT else self._lower()
        if code in _RESOURCE_BUILT_INS:
            return self._resource_built_in(_RESOURCE_BUILT_INS[code])
        if code in _GATED_BUILT_INS:
            raise limits.gated(offset, f"the built-in {code:#04x}", _GATED_BUILT_INS[code])
        raise Malformed(offset, f"unknown canonical definition {code:#04x}")

    def _lift(self) -> None:
        scope, index = self.scope, self.reader.unsigned()
        encoding, given = self._options()
        type_, function = scope.type_at(self.reader.unsigned(), "func"), scope.get("core function", index)
        parameters, results = type_.core_signature(is_lifted=True)
        allocates = type_.parameters.has_pointers or type_.spills_parameters
        options = self._checked(encoding, given, allocates, type_.spills_result)
        self._check_signature("the function that is lifted", function, parameters, results)
        if "post-return" in given:
            self._check_signature("post-return", given["post-return"], results, ())
        scope.add("func", type_, scope.define(Lift(function.reference, options, type_)))

    def _lower(self) -> None:
        scope, index = self.scope, self.reader.unsigned()
        encoding, given = self._options()
        type_, function = scope.get("func", index)
        if "post-return" in given:
            raise self.work.invalid("the option post-return is only for a function that is lifted")
        reads = type_.parameters.has_pointers or type_.spills_parameters or type_.spills_result
        options = self._checked(encoding, given, type_.results.has_pointers, reads)
        core_type = core_function(*type_.core_signature(is_lifted=False))
        scope.add("core function", core_type, scope.define(Lower(function, options)))

    def _resource_built_in(self, action: str) -> None:
        scope = self.scope
        resource = scope.type_at(self.reader.unsigned(), "resource")
        if action != "drop" and resource.identity not in scope.implemented_resources:
            raise self.work.invalid(f"resource.{action} is only for a resource that this component defines")
        core_type = core_function(("i32",), () if action == "drop" else ("i32",))
        scope.add("core function", core_type, scope.define(ResourceBuiltIn(action, resource)))

    def _options(self) -> tuple[str, dict[str, Item]]:
        encoding, given, seen = _ENCODINGS[0], {}, set()
        for _ in self.entries():
            name = _OPTIONS[code := self.choice(len(_OPTIONS), "canonical option")]
            if name in ("async", "callback"):
                raise limits.gated(self.reader.position - 1, f"the option {name}", limits.ASYNCHRONOUS_ABI)
            if name in seen:
                raise self.work.invalid(f"the option {name} is given more than once")
            seen.add(name)
            if code < len(_ENCODINGS):
                encoding = _ENCODINGS[code]
            else:
                sort = "core memory" if name == "memory" else "core function"
                given[name] = self.scope.get(sort, self.reader.unsigned())
        return encoding, given

    def _checked(self, encoding: str, given: dict[str, Item], allocates: bool, uses_memory: bool) -> Options:
        memory, realloc = given.get("memory"), given.get("realloc")
        if not memory and (allocates or uses_memory or realloc):
            raise self.work.invalid("the option memory is required")
        if not realloc and allocates:
            raise self.work.invalid("the option realloc is required")
        if memory and memory.type.type.address_type is not I32:
            raise limits.gated(self.work.offset, "this function", limits.MEMORY_64)
        if memory and memory.type.type.is_shared:
            raise self.work.invalid("the option memory cannot be a shared memory")
        if realloc:
            self._check_signature("realloc", realloc, ("i32",) * 4, ("i32",))
        return Options(encoding, *(each and each.reference for each in (memory, realloc, given.get("post-return"))))

    def _check_signature(self, what: str, item: Item, parameters: tuple[str, ...], results: tuple[str, ...]) -> None:
        found, wanted = item.type.type, core_function(parameters, results)
        if (found.parameters, found.results) != (wanted.type.parameters, wanted.type.results):
            raise self.work.invalid(f"{what} must be {wanted}, but is {item.type}")
