"""Python's copies of the arguments of the calls that a task is waiting for side by side."""

from stackyard._runtime import Run
from stackyard.base.errors import LimitError
from stackyard.base.limits import Limits, limit_message
from stackyard.tasks.strands import Strand

Text = str | bytes
_BYTES_FOR_AN_ENTRY = 200  # in the two tables


class Copies:
    """Long strings and bytes cannot change, so calls share them. A list or a dict belongs to one call."""

    def __init__(self, root: Run) -> None:
        self.bytes = 0
        self._held: dict[Strand, tuple[int, list[Text]]] = {}
        self._users: dict[int, tuple[int, int]] = {}  # by each text's `id`: how many calls have it, and its size
        # Apart, since `python -b` warns of a comparison between the two. The runtime looks in them as it converts.
        self._shared: dict[type, dict[Text, Text]] = {str: {}, bytes: {}}
        root.shared_texts = self._shared

    def hold(self, strand: Strand, own_bytes: int, texts: list[Text]) -> None:
        self._held[strand] = own_bytes, texts
        self.bytes += own_bytes
        for text in texts:
            users, size = self._users.get(id(text)) or (0, text.__sizeof__() + _BYTES_FOR_AN_ENTRY)
            self._users[id(text)] = users + 1, size
            if not users:
                self._shared[type(text)].setdefault(text, text)
                self.bytes += size

    def check(self, strand: Strand, limits: Limits) -> None:
        """A call that is alone may have whatever the runtime let it, as under `map`."""
        if self.bytes > limits._python_bytes and len(self._held) > 1:
            cause = f"{len(self._held):,} calls are waiting in parallel, each with a copy of its arguments"
            raise LimitError(f"{limit_message(limits, 'memory')}: {cause}", strand.frames(), "memory")

    def release(self, strand: Strand) -> None:
        if strand not in self._held:
            return
        own_bytes, texts = self._held.pop(strand)
        self.bytes -= own_bytes
        for text in texts:
            users, size = self._users.pop(id(text))
            if users > 1:
                self._users[id(text)] = users - 1, size
            else:
                self._shared[type(text)].pop(text, None)
                self.bytes -= size
