"""Recognising other libraries' types without importing them."""


def is_subclass(type_: type, package: str, *names: str) -> bool:
    """It goes by names, so it holds after the package has left `sys.modules`, or a test has patched it."""
    return any(base.__name__ in names and f"{base.__module__}.".startswith(f"{package}.") for base in type_.__mro__)
