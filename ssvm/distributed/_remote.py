"""Shards on Dask workers: placing them, calling them, and noticing when one is gone.

A shard changes with every call, which Dask's own data must not. So it lives in a table of the
worker's process. A task loads it, and all later calls go through `Client.run`, which takes a fifth
of the time of a task.
"""

import asyncio
import contextlib
import logging
import traceback
import uuid
import warnings
from collections.abc import Coroutine, Sequence
from concurrent.futures import CancelledError, Future, wait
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
    """Keeps Dask from searching a large value for tasks, and from taking it apart to send it."""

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
        try:
            self._results(list(map(self._fetch, futures)), [homes[k] for k in missing])
        finally:
            self._client.cancel([future for future in futures if not future.done()])
        self._homes = homes
        return missing

    def call(self, method: str, arguments: dict[int, tuple[Any, ...]] | None = None) -> list[Any]:
        """Call a method on the shards that have arguments, or else on all, side by side."""
        arguments = dict.fromkeys(range(len(self)), ()) if arguments is None else arguments
        homes = [self._homes[k] for k in arguments]
        return self._results([self._call_one(k, method, arguments[k]) for k in arguments], homes)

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

    def _results(self, calls: list[Coroutine[Any, Any, Any]], homes: list[Any]) -> list[Any]:
        """Wait for every living worker, so that none is still at work when a loss is reported."""
        loop = self._client.loop.asyncio_loop
        running = [asyncio.run_coroutine_threadsafe(call, loop) for call in calls]
        results = [self._result(*pair) for pair in zip(running, homes, strict=True)]
        lost = [home for home, result in zip(homes, results, strict=True) if result is _Gone]
        if lost:  # A worker may come back at the same address, without its shards.
            self.forget([k for k, home in enumerate(self._homes) if home in lost])
            raise WorkerLost(f"lost the worker at {lost[0]}")
        return results

    def _result(self, running: Future[Any], home: str) -> Any:
        """Wait for the result of a call, unless its worker is gone."""
        while not wait([running], _POLL_SECONDS).done:
            if home not in self._client.nthreads():
                running.cancel()
                return _Gone
        return running.result()

    async def _call_one(self, k: int, method: str, arguments: tuple[Any, ...]) -> Any:
        home = self._homes[k]
        try:
            answers = await self._client.run(
                _call_shard, self._key(k), method, arguments, workers=[home], asynchronous=True
            )
        except OSError:  # of the connection. An error of the shard comes as its answer.
            return _Gone
        answer = answers[home].content
        if isinstance(answer, BaseException):
            raise answer
        return answer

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
    logging.getLogger("distributed.worker").addFilter(_is_worth_logging)
    _shards[key] = Shard(opened, key[1], settings.content)


async def _call_shard(
    key: tuple[str, int], method: str, arguments: tuple[Any, ...], dask_worker: Any
) -> Sealed:
    """Call a method in one of the worker's threads, so that the worker goes on answering."""
    if key not in _shards:
        return Sealed(_Gone)
    running = dask_worker.executor.submit(getattr(_shards[key], method), *arguments)
    try:
        return Sealed(await asyncio.wrap_future(running))
    except Exception as error:
        error.add_note(f"On the worker:\n{traceback.format_exc()}")
        return Sealed(error)


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Drop the line that Dask would log for each of a fit's thousands of calls."""
    return record.levelno > logging.INFO or record.args != (_call_shard.__name__,)


def _close(run: str) -> None:
    for key in [key for key in _shards if key[0] == run]:
        del _shards[key]
