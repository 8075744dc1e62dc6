"""Sees that every request gets one answer. pygls gives none to a request that is malformed, or too late."""

import json
from typing import Any

from lsprotocol import types as lsp
from pygls.exceptions import JsonRpcException, JsonRpcParseError

from stackyard.base.wording import quote
from stackyard.tools.language_server.server import Server

_WITHOUT_PARAMETERS = (lsp.SHUTDOWN, lsp.EXIT)


class Dispatcher:
    def __init__(self, server: Server) -> None:
        self._server, self._protocol = server, server.protocol
        self._has_shut_down = False

    def receive(self, body: bytes) -> None:
        try:
            message = json.loads(body)
        except (ValueError, RecursionError) as error:
            self._server.report_server_error(error, JsonRpcException)
            return self._refuse(None, JsonRpcParseError(f"the message is not JSON: {error}"))
        if not isinstance(message, dict):
            return self._refuse(None, _invalid("a message must be an object"))
        if "method" not in message and ("result" in message or "error" in message):
            return None  # an answer, though the server asks nothing
        try:
            self._check(message)
            self._protocol.handle_message(self._structured(message))
            self._has_shut_down |= message["method"] == lsp.SHUTDOWN
        except JsonRpcException as error:
            if "id" in message or not isinstance(message.get("method"), str):
                self._refuse(message["id"] if _is_id(message.get("id")) else None, error)
            elif error.code == lsp.ErrorCodes.InvalidParams:  # any other notification is only dropped
                self._server.report_server_error(error, JsonRpcException)
        return None

    def _check(self, message: dict[str, Any]) -> None:
        method, features = message.get("method"), self._protocol.fm
        if message.get("jsonrpc") != "2.0" or not isinstance(method, str) or not _is_id(message.get("id", 0)):
            raise _invalid('a request needs "jsonrpc": "2.0", a method, and an id that is a whole number or a string')
        if method != lsp.EXIT:
            self._check_turn(method)
        if method not in features.features and method not in features.builtin_features:
            raise JsonRpcException(f"there is no method {quote(method)}", lsp.ErrorCodes.MethodNotFound)
        if (is_request := lsp.METHOD_TO_TYPES[method][1] is not None) != ("id" in message):
            raise _invalid(f"{method} is a request, and needs an id" if is_request else f"{method} is a notification")

    def _check_turn(self, method: str) -> None:
        is_initialized = hasattr(self._protocol, "server_capabilities")
        if self._has_shut_down:
            raise _invalid("the server has been shut down")
        if is_initialized and method == lsp.INITIALIZE:
            raise _invalid("the server has been initialized already")
        if not is_initialized and method != lsp.INITIALIZE:
            raise JsonRpcException("the first request must be initialize", lsp.ErrorCodes.ServerNotInitialized)

    def _structured(self, message: dict[str, Any]) -> Any:
        method = message["method"]
        unwanted = ("error", "params") if method in _WITHOUT_PARAMETERS else ("error",)
        try:
            return self._protocol.structure_message({key: message[key] for key in message if key not in unwanted})
        except JsonRpcException:
            problem = f"the parameters of {method} are not as the protocol has them"
            raise JsonRpcException(problem, lsp.ErrorCodes.InvalidParams) from None

    def _refuse(self, id_: int | str | None, error: JsonRpcException) -> None:
        answer = {"jsonrpc": "2.0", "id": id_, "error": {"code": int(error.code), "message": error.message}}
        self._protocol._send_data(answer)  # its public ways cannot write a null id


def _is_id(value: object) -> bool:
    return type(value) in (int, str)


def _invalid(problem: str) -> JsonRpcException:
    return JsonRpcException(problem, lsp.ErrorCodes.InvalidRequest)
