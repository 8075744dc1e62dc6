"""The plug-in of world.wit, for componentize-py."""

import asyncio  # noqa: F401 (only what is imported while it is built is there for `evaluate`)
import os  # noqa: F401
import random  # noqa: F401
import socket  # noqa: F401
import sys
import time  # noqa: F401

import wit_world
from componentize_py_types import Err
from wit_world import exports
from wit_world.exports import tools
from wit_world.imports import stock


class WitWorld(wit_world.WitWorld):
    def evaluate(self, code):
        *statements, last = code.split("\n")
        names = {}
        try:
            exec("\n".join(statements), names)
            return str(eval(last, names))
        except Exception as error:
            return type(error).__name__
        finally:
            sys.stdout.flush()


class Counter(tools.Counter):
    def __init__(self, start):
        self.total = start

    def add(self, amount):
        self.total += amount
        return self.total


sys.modules["tools"] = sys.modules[__name__]  # where the bindings look for an interface's resources


class Tools(exports.Tools):
    def greet(self, item):
        wit_world.log(f"greeting {item.name}")
        return f"{item.name} costs {item.unit_price} [{','.join(item.tags)}]"

    def echo_item(self, item):
        return item

    def echo_items(self, items):
        return items

    def echo_text(self, text):
        return text

    def echo_mixed(self, mixed):
        return mixed

    def divide(self, a, b):
        if not b:
            raise Err("division by zero")
        return int(a / b)

    def restock(self, name):
        with stock.Shelf(name) as shelf:
            try:
                return f"{stock.count(name)} on {shelf.label()}"
            except Err as error:
                return error.value
