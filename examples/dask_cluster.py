"""Spread the evaluations over a Dask cluster.

    python dask_cluster.py                      # starts a cluster on this machine
    python dask_cluster.py tcp://SCHEDULER:8786 # uses yours

Each worker needs trdf installed. If one dies, Dask repeats its evaluation on another.
"""

import sys
import time

import numpy as np
from distributed import Client
from numpy.typing import NDArray

import trdf


def simulation(x: NDArray[np.float64]) -> float:
    time.sleep(0.02)
    return float(np.sum((x - 1) ** 2) + np.sum(np.diff(x) ** 2))


def connect() -> Client:
    if len(sys.argv) > 1:
        return Client(sys.argv[1])
    return Client(n_workers=2, threads_per_worker=4, host="127.0.0.1", dashboard_address=None)


if __name__ == "__main__":
    with connect() as client:
        result = trdf.minimize(
            simulation,
            x0=np.linspace(-0.3, 0.3, 4),
            constraints=trdf.NonlinearConstraint(lambda x: x @ x, ub=1),
            workers=client,
            batch=sum(client.nthreads().values()),  # without it, most workers would be idle
        )
    print(result)
