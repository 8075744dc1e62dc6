"""The two ways in which the oracle declines to give a value."""


class Refusal(Exception):
    """An error that the machine would raise. The oracle knows where, but not in which words."""


class Unsure(Exception):
    """The language leaves it open, or the oracle does not follow it that far."""


def need(condition):
    if not condition:
        raise Refusal


def of_type(value, *types):
    need(type(value) in types)
    return value
