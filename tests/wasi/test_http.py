"""wasi:http links, lets a guest build a request, and refuses to send it."""

import socket

import pytest
from component_scripts import component

from stackyard import VM, wasm

CLIENT = """
  (import "wasi:http/types@0.2.3" (instance $types
    (export "fields" (type $fields (sub resource)))
    (export "outgoing-request" (type $request (sub resource)))
    (export "request-options" (type (sub resource)))
    (export "future-incoming-response" (type (sub resource)))
    (type $codes (variant (case "DNS-timeout") (case "HTTP-request-denied") (case "internal-error" (option string))))
    (export "error-code" (type (eq $codes)))
    (export "[constructor]fields" (func (result (own $fields))))
    (export "[constructor]outgoing-request" (func (param "headers" (own $fields)) (result (own $request))))
    (export "[method]outgoing-request.set-authority"
      (func (param "self" (borrow $request)) (param "authority" (option string)) (result (result))))))
  (alias export $types "outgoing-request" (type $request))
  (alias export $types "request-options" (type $options))
  (alias export $types "future-incoming-response" (type $response))
  (alias export $types "error-code" (type $code))
  (import "wasi:http/outgoing-handler@0.2.3" (instance $handler
    (export "handle" (func (param "request" (own $request)) (param "options" (option (own $options)))
      (result (result (own $response) (error $code)))))))
  (core module $heap
    (memory (export "memory") 1)
    (func (export "realloc") (param i32 i32 i32 i32) (result i32) (i32.const 1024)))
  (core instance $heap (instantiate $heap))
  (alias core export $heap "memory" (core memory $memory))
  (alias core export $heap "realloc" (core func $realloc))
  (core func $fields (canon lower (func $types "[constructor]fields")))
  (core func $request (canon lower (func $types "[constructor]outgoing-request")))
  (core func $aim (canon lower (func $types "[method]outgoing-request.set-authority") (memory $memory)))
  (core func $handle (canon lower (func $handler "handle") (memory $memory) (realloc $realloc)))
  (core module $main
    (import "" "fields" (func $fields (result i32)))
    (import "" "request" (func $request (param i32) (result i32)))
    (import "" "aim" (func $aim (param i32 i32 i32 i32) (result i32)))
    (import "" "handle" (func $handle (param i32 i32 i32 i32)))
    (func (export "get") (param i32 i32) (result i32) (local $request i32)
      (local.set $request (call $request (call $fields)))
      (if (call $aim (local.get $request) (i32.const 1) (local.get 0) (local.get 1)) (then unreachable))
      (call $handle (local.get $request) (i32.const 0) (i32.const 0) (i32.const 16))
      (i32.const 16)))
  (core instance $main (instantiate $main (with "" (instance
    (export "fields" (func $fields)) (export "request" (func $request))
    (export "aim" (func $aim)) (export "handle" (func $handle))))))
  (func (export "get") (param "authority" string) (result (result u32 (error $code)))
    (canon lift (core func $main "get") (memory $memory) (realloc $realloc)))
"""


def test_a_request_is_denied_and_nothing_is_sent():
    get = VM().instantiate(component(CLIENT), wasi=wasm.Wasi()).exports["get"]
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for _ in range(2):  # a refusal does not close the instance
            with pytest.raises(wasm.Failure) as refusal:
                get(f"127.0.0.1:{server.getsockname()[1]}")
            assert refusal.value.value == wasm.Case("HTTP-request-denied")
        with pytest.raises(BlockingIOError):
            server.accept()
