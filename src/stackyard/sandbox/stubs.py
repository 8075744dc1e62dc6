"""Tools as Python text, for a model's prompt."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from textwrap import indent
from typing import Any

from stackyard.base.waits import Deferred


class _Verbatim(str):
    """An annotation that was postponed, which is shown without quotes."""

    def __repr__(self) -> str:
        return str(self)


def is_coroutine(tool: Callable[..., Any]) -> bool:
    return inspect.iscoroutinefunction(tool) or inspect.iscoroutinefunction(type(tool).__call__)


def docstring_of(tool: Callable[..., Any]) -> str | None:
    return None if isinstance(tool, Deferred) else inspect.getdoc(tool.func if isinstance(tool, partial) else tool)


def _unquoted(annotation: object) -> object:
    return _Verbatim(annotation) if isinstance(annotation, str) else annotation


def _parameter(parameter: inspect.Parameter) -> inspect.Parameter:
    """A default that is not a literal is the host's own, and its repr may give away more than is meant."""
    is_literal = parameter.default is parameter.empty or isinstance(parameter.default, str | bytes | float | int | None)
    default = parameter.default if is_literal else _Verbatim("...")
    return parameter.replace(annotation=_unquoted(parameter.annotation), default=default)


def _signature_of(tool: Callable[..., Any]) -> str:
    try:
        signature = None if isinstance(tool, Deferred) else inspect.signature(tool)
    except (TypeError, ValueError):  # some built-ins have none
        signature = None
    if signature is None:
        return "(*args, **kwargs)"
    bound = tool.keywords if isinstance(tool, partial) else ()
    parameters = [_parameter(each) for name, each in signature.parameters.items() if name not in bound]
    return str(signature.replace(parameters=parameters, return_annotation=_unquoted(signature.return_annotation)))


def _stub(name: str, tool: Callable[..., Any]) -> str:
    head = f"{'async ' * is_coroutine(tool)}def {name}{_signature_of(tool)}:"
    if not (docstring := docstring_of(tool)):
        return f"{head} ...\n"
    text = docstring.replace("\\", "\\\\").replace('"""', '\\"""')
    ending = "\n" * ("\n" in text or text.endswith('"'))
    return f"{head}\n" + indent(f'"""{text}{ending}"""\n', "    ")


def stubs_of(tools: Mapping[str, Callable[..., Any]]) -> str:
    return "\n".join(_stub(name, tool) for name, tool in tools.items())
