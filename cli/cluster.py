"""The cluster that `--workers` starts, or that `--scheduler` names."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LOOPBACK = "127.0.0.1"


@contextmanager
def connect(args: argparse.Namespace) -> Iterator[Any]:
    """Yield a Dask client, or None if the flags ask for no cluster."""
    if not (args.workers or args.scheduler):
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a cluster needs Dask: pip install 'dask[distributed]'") from None
    with Client(args.scheduler) if args.scheduler else local_client(args.workers) as client:
        yield client


def local_client(n_workers: int) -> Any:
    """Start worker processes that listen on the loopback address alone."""
    from distributed import Client

    return Client(
        n_workers=n_workers,
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
