"""The pool interface on a Dask cluster, and the choice among pools."""

import contextlib
import time
import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import stim

from qrmft._inputs import InputError, QrmftWarning, WorkerError
from qrmft._version import __version__
from qrmft.sweep.pool import Died, LocalPool, Pool, attempt

_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0


def versions() -> str:
    return f"qrmft {__version__} and Stim {stim.__version__}"


class DaskPool(Pool):
    """One slot per worker process. Workers may join and leave while it runs."""

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._owned = isinstance(scheduler, str)
        self._client = _connect(scheduler) if self._owned else scheduler
        if not hasattr(self._client, "submit"):
            raise InputError(f"scheduler is {scheduler!r}; it must be an address or a distributed.Client.")
        self._futures: dict[Hashable, Any] = {}
        self._workers: list[Hashable] = []
        self._polled, self._staffed = 0.0, time.monotonic()

    def slots(self) -> list[Hashable]:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            self._poll()
            self._polled = time.monotonic()
        return self._workers

    def _poll(self) -> None:
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            threads = self._client.nthreads()
        except OSError as error:
            raise WorkerError(f"Lost the Dask scheduler: {error}. Run the same command to go on.") from error
        for address in set(self._futures) - set(threads):
            if future := self._futures.pop(address, None):
                future.cancel()
            self._replies.put((address, Died("left the cluster")))
        known = set(self._workers)
        joined = [address for address in threads if address not in known]
        self._workers = [address for address in threads if address in known] + self._admit(joined)
        if any(threads[address] > 1 for address in joined):
            message = "A Dask worker has several threads, and qrmft uses one. Start workers with --nthreads 1."
            warnings.warn(message, QrmftWarning, stacklevel=1)
        if self._workers:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > _PATIENCE_SECONDS:
            warnings.warn("The Dask cluster has no workers; waiting for one.", QrmftWarning, stacklevel=1)
            self._staffed = float("inf")

    def _admit(self, addresses: list[str]) -> list[Hashable]:
        answers = self._client.run(versions, workers=addresses, on_error="return") if addresses else {}
        for address, answer in answers.items():
            if answer != versions() and not isinstance(answer, OSError):
                found = answer if isinstance(answer, str) else f"no working qrmft ({answer!r})"
                raise InputError(f"The worker at {address} has {found}; this client has {versions()}. Match them.")
        return [address for address, answer in answers.items() if answer == versions()]

    def _start(self, slot: Hashable, call: bytes) -> None:
        self._futures[slot] = future = self._client.submit(attempt, call, workers=[slot], pure=False)
        future.add_done_callback(lambda done: self._finish(slot, done))

    def _finish(self, slot: Hashable, future: Any) -> None:
        try:
            reply = future.result(timeout=_PATIENCE_SECONDS)
        except BaseException as error:  # Dask's cancellation is not an Exception.
            reply = Died(f"was lost: {type(error).__name__}")
        if self._futures.get(slot) is future:
            self._futures.pop(slot, None)
            self._replies.put((slot, reply))

    def close(self) -> None:
        futures, self._futures = list(self._futures.values()), {}
        with contextlib.suppress(Exception):
            self._client.cancel(futures)
        if self._owned:
            self._client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('A scheduler needs Dask. Install the cluster extra: pip install ".[cluster]".') from error
    try:
        return Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}. Give the address that it printed.") from error


@contextlib.contextmanager
def open_pool(workers: int | None, scheduler: Any) -> Iterator[Pool]:
    """Dask if there is a scheduler, else local processes; with 0 workers, this process."""
    if scheduler is not None:
        pool: Pool = DaskPool(scheduler)
    else:
        pool = Pool() if workers == 0 else LocalPool(workers)
    try:
        yield pool
    finally:
        pool.close()
