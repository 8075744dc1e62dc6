"""What lets a snapshot tell a component's own objects from the host's, without importing the rest of this package."""


class ComponentPart:
    """A boundary or a message."""

    __slots__ = ()
