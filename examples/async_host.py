"""Scripts that wait for coroutines, beside one that never yields, all on one event loop."""

import asyncio

from stackyard import VM

STOCK = {"tea": 12, "milk": 0}


async def stock(product: str) -> int:
    await asyncio.sleep(0.01)  # as a database would
    return STOCK[product]


async def main() -> None:
    with VM() as vm:
        vm["stock"] = stock
        describe = vm.run('fn (product) { return stock(product) > 0 ? "${product}: in stock" : "${product}: none"; }')
        runaway = asyncio.create_task(vm.run_async("while (true) {}"))
        print(*await asyncio.gather(*(vm.run_async(describe, product) for product in STOCK)), sep="\n")
        runaway.cancel()
        await asyncio.wait([runaway])
        print("runaway cancelled:", runaway.cancelled())


if __name__ == "__main__":
    asyncio.run(main())
