"""Takes virtual objects apart where paths meet, so that their fields can cross as slots do, and puts them together."""

from collections.abc import Hashable, Mapping, Sequence

from stackyard.instructions.slots import Content
from stackyard.ir.terms import Term
from stackyard.ir.virtual import Objects, VirtualObject, is_virtual, place_of
from stackyard.runtime.values import Value


def virtual_name(content: Content | Term) -> str | None:
    """Of the virtual object that it points at, if it does."""
    term = content.content if isinstance(content, Value) else content
    return place_of(term.text)[0] if isinstance(term, Term) and is_virtual(term.text) else None


class Flattened:
    """Some slots, and the virtual objects that can be reached from them. `outer` is what the frames below hold."""

    def __init__(self, slots: Mapping[int, Content], objects: Objects, outer: Sequence[Content] = ()) -> None:
        self.holders = {slot: each for slot, each in slots.items() if virtual_name(each)} if objects else {}
        self.contents = {slot: each for slot, each in slots.items() if slot not in self.holders}
        """Of the other slots, and then of the objects' fields, which are numbered from -1 downwards."""
        self.names: list[str] = []
        self.fields: dict[int, tuple[str, int]] = {}
        """By that number: the object and the offset."""
        self._objects = objects
        roots = [*map(self._describe, (*outer, *self.holders.values()))]
        self.layout: list[Hashable] = [*self.holders, *roots]
        """If it is the same on two paths, they can meet: their objects differ only in `contents`."""
        for name in self.names:  # which grows meanwhile
            self.layout += self._take_apart(name)

    def _describe(self, content: Content | Term) -> Hashable:
        term = content.bits if isinstance(content, Value) else content
        if not (name := virtual_name(term)):
            return str(term)
        if name not in self.names:
            self.names.append(name)
        return self.names.index(name), place_of(term.text)[1]

    def _take_apart(self, name: str) -> list[Hashable]:
        words, fields = self._objects[name]
        layout: list[Hashable] = [words]
        for offset, content in sorted(fields.items()):
            if isinstance(content, Term) or virtual_name(content):
                layout.append((offset, self._describe(content)))
            else:
                layout.append(offset)
                self.contents[number := -1 - len(self.fields)] = content
                self.fields[number] = name, offset
        return layout

    def put_together(self, crossed: Mapping[int, Content]) -> tuple[dict[int, Content], Objects]:
        """The slots and the objects, with those contents in place of their own."""
        contents = {**self.contents, **crossed}
        fields = {name: dict(self._objects[name].fields) for name in self.names}
        for number, (name, offset) in self.fields.items():
            fields[name][offset] = contents.pop(number)
        return contents | self.holders, {
            name: VirtualObject(self._objects[name].words, fields[name]) for name in fields
        }

    def reached_from(self, slot: int) -> "Flattened":
        return Flattened({slot: self.holders[slot]} if slot in self.holders else {}, self._objects)


def conflicts(paths: Sequence[Flattened]) -> list[str]:
    """The objects that keep those paths from meeting. Each path's are blamed only if no one slot's are."""
    if _are_alike(paths):
        return []
    by_slot = (
        [path.reached_from(slot) for path in paths] for slot in {each for path in paths for each in path.holders}
    )
    blamed = [part for parts in by_slot if not _are_alike(parts) for part in parts] or paths
    return [name for each in blamed for name in each.names]


def _are_alike(paths: Sequence[Flattened]) -> bool:
    return all(path.layout == paths[0].layout for path in paths)
