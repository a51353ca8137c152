"""The pool interface on a Dask cluster, and the choice among pools."""

import contextlib
import math
import time
import warnings
from collections.abc import Hashable, Iterator
from typing import Any

import stim

from qrmft._inputs import InputError, QrmftWarning, WorkerError
from qrmft._version import __version__
from qrmft.sweep import jobs
from qrmft.sweep.pool import Died, LocalPool, Pool, attempt

_POLL_SECONDS = 1.0
_PATIENCE_SECONDS = 10.0
# Dask reckons half a second for a task that it has never run, and wants a worker for every five seconds of them.
_TASKS_PER_WORKER = 10
_MORE_MEMORY = "Give each worker more memory, or take a smaller code"


def versions() -> str:
    return f"qrmft {__version__} and Stim {stim.__version__}"


def _attempt_within(memory: int, call: bytes) -> Any:
    jobs.limit_memory(memory)
    return attempt(call)


def _relieve(dask_worker: Any) -> bool:
    """Free what a paused worker keeps, which Dask cannot spill. False if it is still at work."""
    if dask_worker.state.executing_count:
        return False
    jobs.forget()
    return True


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
        self._admitted: set[Hashable] = set()
        self._memory: dict[Hashable, int] = {}
        self._stalled: dict[Hashable, float] = {}
        self._demand: list[Any] = []
        self._most_busy = 0
        self._polled, self._staffed = -math.inf, time.monotonic()

    def slots(self) -> list[Hashable]:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            self._poll()
            self._polled = time.monotonic()
        return self._workers

    def _poll(self) -> None:
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            workers = self._client.scheduler_info(n_workers=-1)["workers"]
            joined = [address for address in workers if address not in self._admitted]
            self._admitted = (self._admitted & set(workers)).union(self._admit(joined))
            for address in set(self._futures) - set(workers):
                self._abandon(address, self._explained(address, "left the cluster"))
            self._memory = {address: info["memory_limit"] or 0 for address, info in workers.items()}
            status = {address: info["status"] for address, info in workers.items() if address in self._admitted}
            self._workers = [address for address in status if status[address] == "running"]
            self._tend([address for address in status if status[address] == "paused"])
            self._ask_for_workers()
        except OSError as error:
            raise WorkerError(f"Lost the Dask scheduler: {error}. Run the same command to go on.") from error
        if any(workers[address]["nthreads"] > 1 for address in joined):
            message = "A Dask worker has several threads, and qrmft uses one. Start workers with --nthreads 1."
            warnings.warn(message, QrmftWarning, stacklevel=1)
        if self._admitted:
            self._staffed = time.monotonic()
        elif time.monotonic() - self._staffed > _PATIENCE_SECONDS:
            warnings.warn("The Dask cluster has no workers; waiting for one.", QrmftWarning, stacklevel=1)
            self._staffed = float("inf")

    def _tend(self, paused: list[str]) -> None:
        """A worker paused for memory starts nothing, and stays so until something is freed."""
        answers = self._client.run(_relieve, workers=paused, on_error="return") if paused else {}
        now = time.monotonic()
        self._stalled = {address: self._stalled.get(address, now) for address in answers if answers[address]}
        stuck = [address for address, since in self._stalled.items() if now - since > _PATIENCE_SECONDS]
        if stuck and len(stuck) == len(self._admitted):
            raise WorkerError(
                f"Every Dask worker is paused for lack of memory, though it keeps no sampler; the limit at {stuck[0]} "
                f"is {self._memory[stuck[0]] / 1e6:.0f} MB. {_MORE_MEMORY}, and run the same command to go on."
            )
        for address in stuck:
            self._abandon(address, f"was paused for lack of memory. {_MORE_MEMORY}")
            message = f"The Dask worker at {address} is paused for lack of memory; going on without it."
            warnings.warn(message, QrmftWarning, stacklevel=1)

    def _ask_for_workers(self) -> None:
        """An adaptive cluster grows only for waiting tasks, and ours wait here. So park some that cannot run."""
        adaptive = getattr(getattr(self._client, "cluster", None), "_adaptive", None)
        most = getattr(adaptive, "maximum", math.inf)
        # A sweep can fill any number of workers, so it asks for more only where a maximum is known.
        wanted = min(most, 2 * self._most_busy) if math.isfinite(most) else 1
        tasks, self._most_busy = 1 + _TASKS_PER_WORKER * max(0, int(wanted) - 1), len(self._futures)
        parked = [future for future in self._demand if not future.done()]
        if missing := range(tasks - len(parked)):
            parked += self._client.map(int, missing, pure=False, resources={"qrmft-wants-workers": 1})
        self._demand = parked[:tasks]  # Dask forgets a task once its future is dropped.

    def _abandon(self, address: Hashable, cause: str) -> None:
        if future := self._futures.pop(address, None):
            future.cancel()
            self._replies.put((address, Died(cause)))

    def _explained(self, address: Hashable, cause: str) -> str:
        limit = self._memory.get(address)
        return f"{cause}, as happens when it outgrows its memory limit of {limit / 1e6:.0f} MB" if limit else cause

    def _admit(self, addresses: list[str]) -> list[Hashable]:
        answers = self._client.run(versions, workers=addresses, on_error="return") if addresses else {}
        for address, answer in answers.items():
            if answer != versions() and not isinstance(answer, OSError):
                found = answer if isinstance(answer, str) else f"no working qrmft ({answer!r})"
                raise InputError(f"The worker at {address} has {found}; this client has {versions()}. Match them.")
        return [address for address, answer in answers.items() if answer == versions()]

    def _start(self, slot: Hashable, call: bytes) -> None:
        future = self._client.submit(_attempt_within, self._memory[slot], call, workers=[slot], pure=False)
        self._futures[slot] = future
        self._most_busy = max(self._most_busy, len(self._futures))
        future.add_done_callback(lambda done: self._finish(slot, done))

    def _finish(self, slot: Hashable, future: Any) -> None:
        try:
            reply = future.result(timeout=_PATIENCE_SECONDS)
        except BaseException as error:  # Dask's cancellation is not an Exception.
            reply = Died(self._explained(slot, f"was lost ({type(error).__name__})"))
        if self._futures.get(slot) is future:
            self._futures.pop(slot, None)
            self._replies.put((slot, reply))

    def close(self) -> None:
        futures, self._futures, self._demand = [*self._futures.values(), *self._demand], {}, []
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
