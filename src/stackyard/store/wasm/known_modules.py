"""The modules that this process has loaded, so that a snapshot of one need not load it again."""

from weakref import ref

from stackyard.frontends.wasm.translation import Translation

_KNOWN: dict[ref[Translation], None] = {}


def remember(translation: Translation) -> Translation:
    _KNOWN[ref(translation, _KNOWN.pop)] = None
    return translation


def recall(binary: bytes, name: str, text: str | None) -> Translation | None:
    """Of several, the newest."""
    for reference in reversed(list(_KNOWN)):  # at once, since another thread may be adding to it
        if known := reference():
            source = known.loaded.source
            if known.description.binary == binary and source.name == name and source.text == text:
                return known
    return None
