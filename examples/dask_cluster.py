"""Map an access rule over a Dask cluster on this machine. It needs `pip install "dask[distributed]"`."""

from dask.distributed import Client, LocalCluster

import stackyard
from stackyard import VM, Limits, Program

RULE = 'fn (request) { return request.role == "admin" || (request.hour >= 9 && request.hour < 17); }'


def count_allowed(requests: list[dict], rule: Program) -> int:
    """A program can be sent to a worker and a VM cannot, so each batch makes its own."""
    with VM(Limits(fuel=10_000)) as vm:
        allows = vm.run(rule)
        return sum(allows(request) is True for request in requests)


if __name__ == "__main__":
    batches = [[{"role": role, "hour": hour} for hour in range(24)] for role in ("admin", "staff", "guest")]
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        ) as cluster,
        Client(cluster) as client,
    ):
        futures = client.map(count_allowed, batches, rule=stackyard.compile(RULE, name="access.ml"))
        print("allowed:", client.gather(futures))
