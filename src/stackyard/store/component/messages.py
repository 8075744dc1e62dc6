"""What adapters pass from one step to the next, as an externref."""

from typing import Any, final

from stackyard.frontends.component.values import Failure
from stackyard.store.component.crossing import Crossing
from stackyard.store.component.parts import ComponentPart


@final
class Message(ComponentPart):
    """It has values if it is for the host, and a parcel if it is for a guest.

    The VM keeps it until its next collection, so whichever step takes the contents leaves it empty.
    """

    def __init__(self, owner: Any, crossing: Crossing, contents: Any) -> None:
        self.owner, self.crossing = owner, crossing  # the first is its boundary
        self.contents = contents

    def __call__(self) -> Any:
        """The result of an export. The binding opens it in this way, which is quicker than finding a method."""
        values, self.contents = self.contents, None
        if not self.crossing.can_fail:
            return values[0] if values else None
        if values[0].name == "err":
            raise Failure(values[0].value)
        return values[0].value
