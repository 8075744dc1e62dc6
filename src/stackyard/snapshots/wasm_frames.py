"""The call stack of a WebAssembly run. Its slots have no tags, so their types come from the validator."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from stackyard.base.watch import Watch
from stackyard.bytecode.packing import WASM_SLOT_SIZE
from stackyard.bytecode.wasm_types import Types, all_match
from stackyard.frontends.wasm.description import ModuleDescription
from stackyard.frontends.wasm.translation import function_of
from stackyard.runtime.tags import POINTER_MASK
from stackyard.runtime.wasm_layout import Variable
from stackyard.snapshots import records
from stackyard.snapshots.coding import require
from stackyard.snapshots.frames import Stack, Stopped, fitting, stop_at
from stackyard.snapshots.instance_reader import InstanceReader
from stackyard.snapshots.instance_writer import InstanceWriter
from stackyard.snapshots.places import Stop
from stackyard.snapshots.records import AT_CALL, AT_START
from stackyard.snapshots.wasm_places import wasm_places
from stackyard.store import Store
from stackyard.store.wasm.externals import Global
from stackyard.store.wasm.values import letter_of


def _types_at(module: ModuleDescription, function: int, stop: Stop) -> Types:
    if stop.place == AT_START:
        return module.signature(function).parameters
    return module.local_types(function) + stop.types


def save_wasm_frames(writer: InstanceWriter, run: Stopped) -> tuple[list[records.Frame], list[int]]:
    """Or with none, the arguments. An import that is waiting is at its start, since it still has its arguments."""
    if not run.frames:
        instance, function = writer.export(run.routine)
        types = writer.translation_of(instance).description.signature(function).parameters
        return [], [writer.value_at(run.stack + at * WASM_SLOT_SIZE, each) for at, each in enumerate(types)]
    frames = []
    for level, (code, ip, fp, image, linkage) in enumerate(run.frames, 1):
        translation, function = function_of(image)
        places = wasm_places(translation, function, Watch())
        if function in translation.defined:
            stop, count = stop_at(places, code, ip, is_top=level == len(run.frames))
        else:
            stop, count = places.named[AT_START, 0][0], image.arity
        slots = zip(places.sources(image, stop, count), _types_at(translation.description, function, stop), strict=True)
        values = [None if slot is None else writer.value_at(fp + slot * WASM_SLOT_SIZE, type_) for slot, type_ in slots]
        frames.append(
            records.Frame(records.Export(writer.instance_number(linkage), function), stop.place, stop.offset, values)
        )
    return frames, []


def save_results(writer: InstanceWriter, store: Store, function: records.Export, answer: Any) -> list[int]:
    types = writer.translation_of(function.instance).description.signature(function.function).results
    values = zip(types, answer if len(types) > 1 else [answer], strict=False)
    variables = [(type_, Global._holding(store, type_, value)._value & POINTER_MASK) for type_, value in values]
    return [writer.value_at(variable + Variable.low.offset, type_) for type_, variable in variables]


def restore_wasm_frames(
    reader: InstanceReader, entry: records.Export, strand: records.Strand, watch: Watch, *, is_awaiting: bool
) -> Stack:
    stack = Stack([], bytearray(), reader.routine(entry)._value & POINTER_MASK)
    parameters, wanted = reader.translations[entry.instance].description.signature(entry.function)
    if not strand.frames:
        require(not is_awaiting, "a run is waiting for no call")
        stack.slots.extend(_slots(reader, entry.instance, parameters, strand.unstarted))
    for level, frame in enumerate(strand.frames, 1):
        if not (export := frame.function):
            raise ValueError("a frame has no function")
        is_top = level == len(strand.frames)
        link, stop, slots = reader.frames.get(id(frame)) or _laid_out(reader, frame, export, wanted, watch, is_top)
        routine = reader.instances[export.instance]._part(link)
        if is_top and is_awaiting:
            is_import = export.function not in reader.translations[export.instance].defined
            require(is_import, "a run is waiting for no call")
            stack = stack._replace(awaited_import=routine._value & POINTER_MASK)
        position = stop.position if is_top and not is_awaiting else stop.following
        stack.frames.append((routine, position, len(stack.slots)))
        watch.keep(len(slots))
        stack.slots.extend(slots)
        wanted = stop.results
    return stack


def _laid_out(
    reader: InstanceReader, frame: records.Frame, export: records.Export, wanted: Types, watch: Watch, is_top: bool
) -> tuple[int, Stop, bytes]:
    """Its function's link, the first stop whose types suit the values, and those. Its caller expects `wanted` back."""
    (instance, function), link = export, reader.links.index_of(export)
    translation = reader.translations[instance]
    require(all_match(translation.description.signature(function).results, wanted), "a call has the wrong results")
    require(not is_top or frame.place != AT_CALL, "a call has no callee")
    for stop, values in fitting(wasm_places(translation, function, watch), frame, is_top=is_top):
        with suppress(ValueError):
            slots = _slots(reader, instance, types := _types_at(translation.description, function, stop), values)
            break
    if not any(each.is_reference for each in types):
        reader.frames[id(frame)] = link, stop, slots
    return link, stop, slots


def _slots(reader: InstanceReader, instance: int, types: Types, values: Sequence[int | None]) -> bytes:
    require(len(values) == len(types), "a call has the wrong number of values")
    bits = (
        0 if each is None else reader.bits(instance, type_, each) for type_, each in zip(types, values, strict=True)
    )
    return b"".join(each.to_bytes(WASM_SLOT_SIZE, "little") for each in bits)


def python_values(reader: InstanceReader, instance: int, types: Types, values: Sequence[int | None]) -> tuple[Any, ...]:
    slots = _slots(reader, instance, types, values)
    bits = (int.from_bytes(slots[at : at + WASM_SLOT_SIZE], "little") for at in range(0, len(slots), WASM_SLOT_SIZE))
    return tuple(reader.variable(type_, each)._get(letter_of(type_)) for type_, each in zip(types, bits, strict=True))
