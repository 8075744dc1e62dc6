"""Which of a module's constant expressions take code to work out. The machine runs that, as it does any other."""

from stackyard.frontends.wasm.description import Expression, Kind, ModuleDescription


def is_literal(expression: Expression) -> bool:
    """Whether it is a number, a null or a function."""
    operator = expression[0].operator
    return len(expression) == 1 and (operator.action == "const" or operator.owner == "ref")


def plan_constants(module: ModuleDescription) -> list[tuple[int, Expression]]:
    """Each with the global that it goes to, in order. Those after the module's own globals are there only for this."""
    imported = module.imported(Kind.GLOBAL)
    stores = [
        (index, expression)
        for index, (_, _, _, expression) in enumerate(module.globals)
        if expression and not (is_literal(expression) or _reads_global_below(imported, expression))
    ]
    others = [
        each for each in _others(module) if not (is_literal(each) or _reads_global_below(len(module.globals), each))
    ]
    return [*stores, *enumerate(others, len(module.globals))]


def _reads_global_below(count: int, expression: Expression) -> bool:
    _, operator, immediates = expression[0]
    return len(expression) == 1 and operator.name == "global.get" and immediates[0] < count


def _others(module: ModuleDescription) -> list[Expression]:
    found = [table.initial for table in module.tables if table.initial]
    for elements in module.elements:
        found += [item for item in elements.items if not isinstance(item, int)]
        if elements.placement:
            found.append(elements.placement.address)
    segments = [module.data[index] for index in module.irregular_data]
    return found + [data.placement.address for data in segments if data.placement]
