"""The component model: from a component's binary to core modules and the wiring between them.

decoder      reads and validates the sections, with `scope`, `type_reader`, `core_types` and `canon`
types        the types, and their layout in the canonical ABI; `matching` compares them and `names` checks labels
definitions  what is left of a component once it has been validated
planner      follows those definitions ahead of time, and makes a `plan`: a flat list of core instances
adapters     writes the core modules that stand between a guest and whatever it calls or is called by
wit          prints a component's type
"""
