"""Shards on Dask workers: placing them, calling them, and noticing when one is gone.

A shard changes with every call, which Dask's own data must not. So it lives in a table of the
worker's process, and every task is pinned to that worker.
"""

import asyncio
import contextlib
import uuid
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError, wait
from typing import Any

import dask
import numpy as np
from distributed import Client, KilledWorker

from ssvm.distributed._shard import Shard

_POLL_SECONDS = 0.25
_shards: dict[tuple[str, int], Shard] = {}  # by run, and by the number of their first partition


class WorkerLost(RuntimeError):
    """A worker died, and its shards with it."""


class _Gone:
    """The answer of a shard that no longer exists."""


class Sealed:
    """Keeps Dask from searching a large argument for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


class RemoteShards:
    """The shards of one run. Shard k is made of `partitions[k]`, at any time and on any worker."""

    def __init__(self, client: Client, partitions: list[list[Any]]) -> None:
        self.settings: Any = None  # what each shard reads its partitions with
        self._client = client
        self._partitions = partitions
        self._run = uuid.uuid4().hex
        self._numbers = np.cumsum([0, *map(len, partitions)])[:-1].tolist()  # of the first ones
        self._homes: list[str | None] = [None] * len(partitions)

    def __len__(self) -> int:
        return len(self._homes)

    def load_missing(self) -> list[int]:
        """Load each shard that has no living worker onto the least busy one. Return which."""
        self._client.wait_for_workers(1, dask.config.get("distributed.comm.timeouts.connect"))
        alive = sorted(self._client.nthreads())
        missing = [k for k, home in enumerate(self._homes) if home not in alive]
        homes = list(self._homes)
        futures = []
        for k in missing:
            homes[k] = min(alive, key=homes.count)
            task = dask.delayed(_open)(self._key(k), Sealed(self.settings), *self._partitions[k])
            with _no_size_warning():
                futures.append(self._client.compute(task, workers=[homes[k]]))
        self._results(futures, [homes[k] for k in missing])
        self._homes = homes
        return missing

    def call(self, method: str, arguments: dict[int, tuple[Any, ...]] | None = None) -> list[Any]:
        """Call a method on the shards that have arguments, or else on all, side by side."""
        arguments = dict.fromkeys(range(len(self)), ()) if arguments is None else arguments
        homes = [self._homes[k] for k in arguments]
        submit = self._client.submit
        with _no_size_warning():
            futures = [
                submit(_call, self._key(k), Sealed((method, args)), workers=[home], pure=False)
                for home, (k, args) in zip(homes, arguments.items(), strict=True)
            ]
        return self._results(futures, homes)

    def drop_empty(self) -> None:
        """Go on without the shards that have no example."""
        kept = [k for k, size in enumerate(self.call("size")) if size]
        if not kept:
            raise ValueError("there is no data to fit: every partition is empty")
        self._partitions = [self._partitions[k] for k in kept]
        self._numbers = [self._numbers[k] for k in kept]
        self._homes = [self._homes[k] for k in kept]

    def forget(self, indices: Sequence[int]) -> None:
        """Have these shards loaded again."""
        for k in indices:
            self._homes[k] = None

    def close(self) -> None:
        """Free the workers' memory."""
        with contextlib.suppress(OSError, RuntimeError):
            self._client.run(_close, self._run, on_error="ignore")

    def _key(self, k: int) -> tuple[str, int]:
        return self._run, self._numbers[k]

    def _results(self, futures: list[Any], homes: list[Any]) -> list[Any]:
        """Wait for every living worker, so that none is still at work when a loss is reported."""
        results = [self._result(*pair) for pair in zip(futures, homes, strict=True)]
        lost = [home for home, result in zip(homes, results, strict=True) if result is _Gone]
        if lost:  # A worker may come back at the same address, without its shards.
            self.forget([k for k, home in enumerate(self._homes) if home in lost])
            raise WorkerLost(f"lost the worker at {lost[0]}")
        return results

    def _result(self, future: Any, home: str) -> Any:
        """Wait for a result. Where the worker is gone, cancel the task, which ends the wait."""
        finished = asyncio.run_coroutine_threadsafe(
            self._fetch(future), self._client.loop.asyncio_loop
        )
        while not wait([finished], _POLL_SECONDS).done:
            if home not in self._client.nthreads():
                future.cancel()
                return _Gone
        return finished.result()

    async def _fetch(self, future: Any) -> Any:
        try:
            return await self._client.gather(future, asynchronous=True)
        except (CancelledError, KilledWorker):
            return _Gone


@contextlib.contextmanager
def _no_size_warning() -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _open(key: tuple[str, int], settings: Sealed, *partitions: Any) -> None:
    opened = [part.content if isinstance(part, Sealed) else part for part in partitions]
    _shards[key] = Shard(opened, key[1], settings.content)


def _call(key: tuple[str, int], call: Sealed) -> Any:
    method, arguments = call.content
    return getattr(_shards[key], method)(*arguments) if key in _shards else _Gone


def _close(run: str) -> None:
    for key in [key for key in _shards if key[0] == run]:
        del _shards[key]
