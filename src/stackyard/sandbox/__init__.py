"""Real CPython as a guest. docs/sandbox.md is the manual, and docs/sandbox-format.md specifies what is stored.

    sandbox      the public class, which finds an image and makes sessions of it
    session      runs cells, and undoes those that go wrong
    machine      the VM that one session has
    toolbox      the host's side of the calls of tools
    stubs        tools as Python text
    results      what a cell gives
    saved        a session as bytes
    values       what crosses, as bytes. The guest has a copy of this file
    image        the started interpreter and its library, as a file
    carried_code the machine code that an optimised image has
    shelf        the folder in which images are kept
    building     makes an image
    interpreter  has componentize-py build CPython
    packages     finds the files of the host's distributions
    optimizing   compiles the interpreter ahead of time

`guest/` is the driver, which runs inside.
"""
