"""Which of a module's bodies a VM runs, and where their images come from."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from stackyard._runtime import Bodies, is_first_interpreter, jit
from stackyard.base.errors import Unavailable
from stackyard.base.loading import is_from_signal_handler, loading
from stackyard.base.source import Source
from stackyard.base.waits import Untranslated
from stackyard.base.watch import Watch
from stackyard.bytecode.image import Image
from stackyard.bytecode.wasm_types import I32
from stackyard.frontends.wasm.load import load
from stackyard.frontends.wasm.translation import STORED_FIELDS, Translation, function_of
from stackyard.jit.channel import UNAVAILABLE, Channel
from stackyard.jit.policy import FUEL_FOR_AN_EXIT
from stackyard.jit.units import Linked, Unit

if TYPE_CHECKING:
    from stackyard.jit.pack import Name, Pack

SMALLEST_PACKED = 2**17
"""In bytes. A smaller module is translated in less time than its pack is found, so that has only optimised code."""
_LARGEST_IN_ONE_GO = 2**13
"""In bytes. A larger function would keep an event loop waiting for more than about 2 ms."""


class SharedBodies(Bodies):
    """With what the optimising compiler remembers of them."""

    has_read_pack = False
    reused: dict["Name", object]
    """The place in the pack of each unit that has been installed from there."""
    pack_of_images: "Pack | None" = None
    keeps_baseline_code = False
    """In that pack, so that in a later process a function that was warm starts as machine code."""
    sampled: dict[tuple[int, int], Collection[int]]
    """By function and loop, where only the hot part has been compiled: the instructions that were found to be hot."""
    never_awaited: set[int]
    """Functions that a thread has failed to translate."""

    def image_unless_slow(
        self, translation: Translation, function: int, poll: Callable[[], None]
    ) -> Image | Untranslated:
        """What the runtime asks for under an event loop."""
        pack, functions = self.pack_of_images, translation.description.functions
        is_large = function in translation.defined and len(functions[function].code) > _LARGEST_IN_ONE_GO
        is_ready = translation.has_image(function) or (pack and pack.has_image(function))
        if not is_large or is_ready or function in self.never_awaited:
            return self.image(translation, function, poll)
        translate = partial(self._find_image, translation, function)
        return Untranslated((id(translation), function), translate, partial(self.never_awaited.add, function))

    def image(self, translation: Translation, function: int, poll: Callable[[], None] | None = None) -> Image:
        """The runtime asks for it when the function is first called."""
        image, pack = self._find_image(translation, function, poll), self.pack_of_images
        if pack and self.keeps_baseline_code and (fields := pack.read_baseline(self.is_guarded, function)):
            self.load(function, image)
            try:
                self._adopt(function, fields)
            except UNAVAILABLE as error:
                if is_from_signal_handler(error):
                    raise
        return image

    def keep_baseline_code(self, image: Image, fields: tuple[Any, ...], is_guarded: bool) -> None:
        """And have its function run as that."""
        _, function = function_of(image)
        self._adopt(function, fields)
        if self.pack_of_images:
            self.pack_of_images.write_baseline(is_guarded, function, fields)

    def _adopt(self, function: int, fields: tuple[Any, ...]) -> None:
        entries, *linked = fields
        jit.adopt(self.code(function), Linked(*linked).load(entries))

    def _find_image(self, translation: Translation, function: int, poll: Callable[[], None] | None = None) -> Image:
        if not (pack := self.pack_of_images):
            return translation.image(function, poll)
        if fields := pack.read_image(function):
            return translation.stored_image(function, fields)
        image = translation.image(function, poll)
        pack.write_image(function, image[:STORED_FIELDS])
        return image

    def install(self, translation: Translation, unit: Unit) -> None:
        for function in self.pack_of_images.in_order(unit.functions) if self.pack_of_images else unit.functions:
            if not self.code(function):
                self.load(function, self._find_image(translation, function))
        pages = unit.linked.load()
        for (function, position), offset in unit.entries.items():
            code = self.code(function)
            ip = jit.first_instruction(code) + position if position else 0
            jit.install(jit.request(code, ip, b"", unit.sampled is not None, FUEL_FOR_AN_EXIT), pages, offset)
            if unit.sampled:
                self.sampled[function, position] = unit.sampled

    def reuse(self, translation: Translation, channel: Channel) -> None:
        """Install the optimised code that the pack has. Checked code will do where there is none for guard pages."""
        self.has_read_pack = True
        if channel.mode == "off" or not (pack := pack_of_units(translation, channel)):
            return
        names = (pack.units(True) if self.is_guarded else []) or pack.units(False)
        with suppress(*UNAVAILABLE):
            covered = set[tuple[int, int]]()
            for name in names:
                if (name.function, name.loop) not in covered and (fields := pack.read(name)):
                    unit = Unit.from_fields(fields)
                    entries = {key: offset for key, offset in unit.entries.items() if key not in covered}
                    if self.reused.get(name) != (place := pack.places.get(name)):
                        self.install(translation, unit._replace(entries=entries))
                        self.reused[name], channel.reused = place, channel.reused + 1
                    covered.update(unit.entries)


def can_be_guarded(translation: Translation) -> bool:
    memories = translation.description.memories
    return bool(memories) and memories[0].address_type is I32


def bodies_of(translation: Translation, channel: Channel, guard_pages: bool) -> SharedBodies:
    """VMs share them if their JITs are set up alike. One with `jit="off"` must never meet machine code."""
    is_guarded = guard_pages and can_be_guarded(translation)
    if (bodies := translation.bodies.get((channel.setup, is_guarded))) is None:
        bodies = SharedBodies(translation.initializer + 1, translation.defined.start, channel.is_eager, is_guarded)
        bodies.sampled, bodies.reused, bodies.never_awaited = {}, {}, set()
        if len(translation.description.binary) >= SMALLEST_PACKED:
            bodies.pack_of_images = pack_of(translation, channel.cache)
            is_usual = channel.mode != "off" and not (channel.is_eager or channel.show or channel.forces_exits)
            bodies.keeps_baseline_code = is_usual and is_first_interpreter and bodies.pack_of_images is not None
        bodies = translation.bodies.setdefault((channel.setup, is_guarded), bodies)
    if not bodies.has_read_pack and channel.cache in translation.packs:
        bodies.reuse(translation, channel)
    return bodies  # type: ignore[no-any-return]


def pack_of_units(translation: Translation, channel: Channel) -> "Pack | None":
    return None if channel.show or channel.forces_exits else pack_of(translation, channel.cache)


def pack_of(translation: Translation, cache: str | bool) -> "Pack | None":
    if not cache or translation.form != "optimized":
        return None
    return translation.packs.get(cache) or _keep(translation, cache, _find_pack(cache, translation.description.binary))


def translate(content: bytes | Source, name: str, watch: Watch, cache: str | bool) -> Translation:
    """A large binary is not validated again if it has a pack."""
    pack = None
    if cache and isinstance(content, bytes) and len(content) >= SMALLEST_PACKED:
        pack = _find_pack(cache, content)
    translation = Translation(load(content, name, watch, is_valid=bool(pack and pack.is_sound)))
    _keep(translation, cache, pack)
    return translation


def _find_pack(cache: str | bool, binary: bytes) -> "Pack | None":
    with suppress(Unavailable):
        with loading("the cache"):
            from stackyard.jit.pack import find_pack

        return find_pack(cache, binary)
    return None


def _keep(translation: Translation, cache: str | bool, pack: "Pack | None") -> "Pack | None":
    if pack:
        pack.begin(translation.loaded.source.name)
        translation.packs[cache] = pack
    return pack
