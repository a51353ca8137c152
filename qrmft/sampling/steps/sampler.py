"""The step sampler: shots of a protocol, drawn one step at a time for a whole batch.

Each shot carries a Pauli frame. At each step the sampler moves the frame through the gate, draws the step's faults and
adds them, and decodes any round at once. `protocols/regions.py` says which observables a wrong correction will flip, so
nothing else need be kept.

The faults of each distinct step are listed once. So the cost is linear in the protocol's length, where that of one
error model of the whole circuit is quadratic.
"""

import time
import typing
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import sinter

from qrmft._arrays import Indices, Mask, RandomStates, Reals, Words
from qrmft._bits import any_set, pack, unpack, word_count
from qrmft.clifford.noise import Noise
from qrmft.decoders import RMList
from qrmft.decoders.reed_muller.words import checks_of, heavier, parities
from qrmft.protocols.frame import FramePart, frame_parts
from qrmft.protocols.regions import DetectingRegions
from qrmft.protocols.steps import Channel, Gate, Measure, Perfect, Prepare, Protocol, Round, Step, Wait
from qrmft.sampling.breakdown import Breakdown
from qrmft.sampling.steps.decoders import RoundByRound, round_decoder
from qrmft.sampling.steps.faults import StepFaults, noisy_frame_parts, preparation_faults
from qrmft.sampling.steps.kernel import JOINS, PARTS, PASSES, SQUARED_RETRIES, WHOLE_ATTEMPTS, draw_step, seeds
from qrmft.sampling.steps.transversal import TransversalStep

BATCH = 4096
"""The most shots that are sampled together."""

# A preparation is given up once it has cost about so many random draws, but not before so many tries.
_MOST_DRAWS = 4_000_000
_LEAST_TRIES = 20_000

_MOST_HERALDS = 2  # one for each block of a two-qubit gate
_NO_LOG: Indices = np.zeros(0, np.int64)

# A sampler's memory is reckoned as so many bytes, and so many times the size of its tables of effects.
_BASE_BYTES = 10_000_000
_TABLE_COPIES = 3


@dataclass(eq=False)
class Batch:
    """Shots in flight.

    Attributes:
        states: RandomStates[shots].
        alive: Mask[shots], false once a shot's preparation has been rejected for good.
        errors: Words[rows, shots]. The first rows hold the heralds of the step in hand. Then come the X part and the
            Z part of the frame of each block in turn. Each has a row for each of its words.
        wrong: Words[shots, words], the observables that the decoder has got wrong so far.
        tallies: For each distinct step, the work that it took: see `kernel.WHOLE_ATTEMPTS`.
        selected: Mask[shots], false if a postselected readout or the decoder's `correct` discards the shot.
    """

    states: RandomStates
    alive: Mask
    errors: Words
    wrong: Words
    tallies: dict[StepFaults, Reals]
    selected: Mask

    @property
    def kept(self) -> Mask:
        """The shots that are not discarded."""
        return self.alive & self.selected

    @property
    def failed(self) -> Mask:
        """The shots that are kept and have a wrong observable."""
        return any_set(self.wrong) & self.kept


class FaultHook(typing.Protocol):
    """Watches the faults that a batch draws, and may add more. That is how importance sampling steers shots.

    At each noisy step `StepSampler.run` calls `room`, draws and applies the step's faults, and calls `after`. Only then
    does the decoder see the step's heralds or its round.
    """

    def room(self, faults: StepFaults, /) -> tuple[Indices, Indices]:
        """Two arrays to be filled: Indices[any], a log for the faults that will be drawn, and Indices[shots]."""

    def after(
        self, index: int, faults: StepFaults, batch: Batch, rows: Indices, log: Indices, ends: Indices, /
    ) -> None:
        """Read what a step drew, and apply any further faults to `batch.errors`.

        Args:
            index: The number of the step.
            faults: All the faults that it can have.
            batch: The shots.
            rows: Indices[words], the row of `batch.errors` for each word of a fault's effect.
            log: The faults that struck, shot after shot, as far as it had room for them.
            ends: Indices[shots], where each shot's faults stop in the log.
        """


class NoisyStep(NamedTuple):
    """A step's faults, and Indices[words], the row of `Batch.errors` for each word of their effects."""

    faults: StepFaults
    rows: Indices


class StepSampler:
    """Samples and decodes a protocol under one noise model at one p.

    A preparation that keeps failing discards its shot, which bounds the work and leaves kept shots unbiased.

    Attributes:
        protocol: The protocol.
        regions: Its detecting regions.
        words: How many words hold one part of a block's frame.
        remembers: Whether the decoder heeds earlier rounds and heralds, as `rm-soft` does.
        nbytes: About how much memory the sampler takes.
        batch_shots: The most shots that it samples together.
    """

    batch_shots = BATCH

    def __init__(self, protocol: Protocol, noise: Noise, p: float, decoder: RMList) -> None:
        self.protocol = protocol
        self.regions = DetectingRegions.of(protocol)
        self.words = word_count(protocol.code.n)
        self.remembers = decoder.reads_errors
        self._most_corrected = decoder.correct
        self._checks = [checks_of(code, step.basis, decoder.permutations) for step, code in protocol.coded_rounds]

        distinct_steps = dict.fromkeys(protocol.steps)
        self._block_count = 1 + max(step.block for step in distinct_steps if isinstance(step, Perfect | Prepare))
        self._distinct_faults: dict[Hashable, StepFaults] = {}
        self._noisy_steps = self._list_faults(distinct_steps, noise, p)

        # Words[words, 1]: if the blocks differ in length, the qubits that they share, where gates between them act.
        self._overlap: Words | None = None
        decoded_n = protocol.decoded_code.n
        if protocol.into is not None:
            self._overlap = pack((np.arange(protocol.code.n) < decoded_n)[None]).T
        self._decoded_words = word_count(decoded_n)
        self._logicals = {basis: pack(operators[:, :decoded_n]) for basis, operators in protocol.logicals.items()}
        bases = [step.basis for step in protocol.observed for _ in range(protocol.code.k)]
        self._observable_count = len(bases)
        self._breakdown = Breakdown(bases, protocol.logical_qubits)
        self._decoder = self._round_decoder(decoder)

        table_bytes = sum(faults.table.effects.nbytes for faults in self._distinct_faults.values())
        self.nbytes = _BASE_BYTES + _TABLE_COPIES * table_bytes

    @property
    def erases(self) -> bool:
        """Whether there are heralds, and the decoder heeds them."""
        return self.remembers and any(faults.heralds for faults in self._distinct_faults.values())

    def faults_of(self, step: Step) -> StepFaults | None:
        """The faults of one of the protocol's steps, or None if it is noiseless."""
        noisy = self._noisy_steps.get(step)
        return None if noisy is None else noisy.faults

    def rows_of(self, part: FramePart) -> slice:
        """The rows of `Batch.errors` that hold one part of the frame."""
        place = _MOST_HERALDS + 2 * part.block + (0 if part.error == "X" else 1)
        return slice(place * self.words, (place + 1) * self.words)

    def take(self, key: int, first: int, shots: int, *, per_qubit: bool = False) -> sinter.AnonTaskStats:
        """Sample some shots and count them. A shot depends only on the key and on its own number.

        Args:
            key: Names the random numbers, as a seed does.
            first: The number of the first shot.
            shots: How many to take.
            per_qubit: Whether to count the failures of each logical qubit too.
        """
        started = time.monotonic()
        failed = 0
        kept = 0
        counts: Counter[str] = Counter()
        for start in range(first, first + shots, self.batch_shots):
            batch = self.run(key, start, min(self.batch_shots, first + shots - start))
            failed += int(batch.failed.sum())
            kept += int(batch.kept.sum())
            counts += self._custom_counts(batch, per_qubit)
        counts["tallied"] = kept
        if per_qubit:
            counts["tallied_per_qubit"] = kept
        seconds = time.monotonic() - started
        return sinter.AnonTaskStats(shots, failed, shots - kept, seconds, custom_counts=+counts)

    def run(self, key: int, first: int, shots: int, hook: FaultHook | None = None) -> Batch:
        """Carry one batch through the protocol. The first arguments are those of `take`.

        With a hook, every state is prepared until it passes, even in a protocol without retries.
        """
        batch = self._new_batch(seeds(np.uint64(key), first, shots), alive=np.ones(shots, bool))
        self._carry(batch, range(len(self.protocol.steps)), hook)
        return batch

    def _carry(self, batch: Batch, indices: range, hook: FaultHook | None = None) -> None:
        """Carry a batch through the steps with these numbers, which start before the first round."""
        errors = batch.errors
        number = 0
        for index in indices:
            step = self.protocol.steps[index]
            self._move_frame(step, errors)
            self._add_faults(batch, index, hook)
            if isinstance(step, Round):
                words = errors[self.rows_of(step.detects)]
                self._discard_too_heavy(number, words, batch.selected)
                self._decode(number, words, batch.wrong)
                number += 1
                if isinstance(step, Measure) and step.use == "correct":
                    # The correction is the word plus its residual, and `_decode` has accounted for the residual.
                    errors[self.rows_of(step.corrects)] ^= words
        self._decoder.finish(batch.wrong)

    def _round_decoder(self, decoder: RMList) -> RoundByRound:
        """The decoder, in the form that runs round by round."""
        return round_decoder(decoder, self.regions, self.faults_of)

    def _list_faults(self, steps: Iterable[Step], noise: Noise, p: float) -> dict[Step, NoisyStep]:
        """The faults of each of these steps that has any."""
        return {step: self._noisy_step(step, noise, p) for step in steps if noisy_frame_parts(step)}

    def _noisy_step(self, step: Step, noise: Noise, p: float) -> NoisyStep:
        """List a step's faults, unless an earlier step had the same, and find the rows that they fall on."""
        known = self._distinct_faults
        if isinstance(step, Prepare):
            key: Hashable = step.preparation
            if key not in known:
                known[key] = preparation_faults(step.preparation.circuit, noise, p, self.words)
        else:
            assert isinstance(step, Gate | Measure | Channel | Wait), "no other step has noise"
            transversal = TransversalStep(step, self.protocol)
            key = transversal.noise_key()
            if key not in known:
                known[key] = transversal.faults(noise, p)
        faults = known[key]

        slices = [self.rows_of(part) for part in noisy_frame_parts(step)]
        slices += [self._herald_rows(herald) for herald in range(faults.heralds)]
        return NoisyStep(faults, np.concatenate([np.arange(rows.start, rows.stop) for rows in slices]))

    def _herald_rows(self, herald: int) -> slice:
        """The rows of `Batch.errors` for the erasures in a step's first or second block."""
        return slice(herald * self.words, (herald + 1) * self.words)

    def _new_batch(self, states: RandomStates, alive: Mask) -> Batch:
        """Shots that have these random states, and no errors yet."""
        shots = len(states)
        rows = (_MOST_HERALDS + 2 * self._block_count) * self.words
        all_faults = self._distinct_faults.values()
        return Batch(
            states=states,
            alive=alive,
            errors=np.zeros((rows, shots), np.uint64),
            wrong=np.zeros((shots, word_count(self._observable_count)), np.uint64),
            tallies={faults: np.zeros(PARTS + 2 * len(faults.cnots)) for faults in all_faults},
            selected=np.ones(shots, bool),
        )

    def _move_frame(self, step: Step, errors: Words) -> None:
        """Do to the frame what a step does without noise."""
        if isinstance(step, Prepare):
            for part in frame_parts(step.block):
                errors[self.rows_of(part)] = 0
        elif isinstance(step, Gate):
            for target, source in step.additions:
                added = errors[self.rows_of(source)]
                errors[self.rows_of(target)] ^= added if self._overlap is None else added & self._overlap

    def _add_faults(self, batch: Batch, index: int, hook: FaultHook | None) -> None:
        """Draw and apply the faults of step number `index`, and tell the decoder of any erasures."""
        noisy = self._noisy_steps.get(self.protocol.steps[index])
        if noisy is None:
            return
        faults, rows = noisy
        tries = 1
        if self.protocol.retries or hook is not None:
            tries = max(_LEAST_TRIES, int(_MOST_DRAWS / (1 + faults.mean)))
        log, ends = (_NO_LOG, _NO_LOG) if hook is None else hook.room(faults)
        scratch = np.empty(faults.table.cumulative.size, np.uint64)
        tally = batch.tallies[faults]
        draw_step(faults.table, batch.states, batch.alive, tries, batch.errors, rows, tally, log, ends, scratch)
        if hook is not None:
            hook.after(index, faults, batch, rows, log, ends)
        if faults.heralds:
            self._decoder.heralds(index, [batch.errors[self._herald_rows(herald)] for herald in range(faults.heralds)])
            batch.errors[: _MOST_HERALDS * self.words] = 0

    def _discard_too_heavy(self, number: int, words: Words, selected: Mask) -> None:
        """Clear in Mask[shots] the shots in which a round's Words[words, shots] need more than `correct` allows."""
        if self._most_corrected is None or number in self.protocol.selecting:
            return
        corrections = self._checks[number].lightened(words[: self._decoded_words])
        selected[heavier(corrections, self._most_corrected)] = False

    def _decode(self, number: int, words: Words, wrong: Words) -> None:
        """Decode a round from Words[words, shots], and flip in `wrong` the observables that its residuals reach."""
        shots, residuals = self._decoder.residuals(number, words[: self._decoded_words])
        if not len(shots) or not self.regions.flipped_observables[number]:
            return
        logicals = self._logicals[self.protocol.rounds[number].basis]
        logical_errors = parities(np.ascontiguousarray(residuals), logicals)
        has_error = any_set(logical_errors)
        flipped_qubits = unpack(logical_errors[has_error], self.protocol.code.k)
        flipped_observables = np.kron(self.regions.flipped_by(number)[None], flipped_qubits)
        wrong[shots[has_error]] ^= pack(flipped_observables.astype(np.uint8, copy=False))

    def _custom_counts(self, batch: Batch, per_qubit: bool) -> Counter[str]:
        """A batch's failures by type, and what its preparations cost."""
        counts = self._breakdown.of(batch.wrong[batch.failed], per_qubit)
        for faults, tally in batch.tallies.items():
            counts = counts + _preparation_costs(faults.cnots.tolist(), [int(entry) for entry in tally])
        return counts


def _preparation_costs(cnots: list[int], tally: list[int]) -> Counter[str]:
    """The custom counts of one step, from its `StepFaults.cnots` and its tally. They are keys of the results file.

    The `ancilla` counts are for a machine that restarts a whole preparation at any rejection. The rest are for one that
    retries each part alone.
    """
    *part_cnots, join_cnots = cnots
    if not sum(cnots):
        return Counter()
    counts = Counter(
        ancilla_attempts=tally[WHOLE_ATTEMPTS],
        ancilla_retries_squared=tally[SQUARED_RETRIES],
        ancillas=tally[PASSES],
        ancilla_cnots=tally[WHOLE_ATTEMPTS] * sum(cnots),
        joins=tally[JOINS],
        join_cnots=tally[JOINS] * join_cnots,
        joined=tally[PASSES],
    )
    for part, cost in enumerate(part_cnots):
        attempts = tally[PARTS + part]
        passes = tally[PARTS + len(part_cnots) + part]
        counts.update(part_attempts=attempts, part_cnots=attempts * cost, parts=passes, parts_used=tally[JOINS])
    return counts
