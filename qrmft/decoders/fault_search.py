"""The decoder that knows the circuit."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from qrmft._bits import Array, fingerprints, unpack
from qrmft._inputs import InputError, QrmftWarning, whole_number
from qrmft.decoders.base import Compiled, Decoder
from qrmft.decoders.exact import Table, fits_exactly
from qrmft.decoders.model import ErrorModel
from qrmft.decoders.rm_list import Round, read_rounds

_MEMO_BYTES = 50_000_000
_WORD_OPERATIONS = 40_000_000  # per syndrome at the default beam; large models get a narrower one
_DEFAULT_BEAM = 32
_MOST_BEAM = 65_536
_MOST_DETECTORS = 10_000
_GUIDE_WEIGHT = 2.5  # the cost, in log odds, that one term in the average basis stands for


def check_searchable(num_detectors: int) -> None:
    """The search's tables grow as the square of the number of detectors."""
    if num_detectors > _MOST_DETECTORS:
        raise InputError(
            f"This model has {num_detectors:,} detectors, and fault-search takes {_MOST_DETECTORS:,}. "
            "Take a smaller circuit or another decoder."
        )


class Search(Compiled):
    def __init__(self, model: ErrorModel, beam: int) -> None:
        from qrmft.decoders.search_kernel import Answers, Effort, price
        from qrmft.decoders.search_tables import build_tables

        super().__init__(model)
        check_searchable(model.num_detectors)
        self._baseline = model.baseline[: model.split], model.baseline[model.split :]
        self._faults, self._guides = build_tables(model)
        costs = self._faults.costs if len(self._faults.costs) else np.ones(1)
        expected = float(model.probabilities.sum())
        depth = min(max(1, model.num_detectors // 2), 40, math.ceil(6 + expected + 3 * math.sqrt(expected)))
        affordable = _WORD_OPERATIONS * beam // (_DEFAULT_BEAM * depth * max(1, self._guides.columns.size))
        self._effort = Effort(
            beam=max(1, min(beam, affordable)),
            depth=depth,
            guide_weight=_GUIDE_WEIGHT / len(self._guides.members),
            cheap_fault=float(np.quantile(costs, 0.1, weights=np.exp(costs.min() - costs), method="inverted_cdf")),
        )
        # An explanation this costly is no likelier than one found by chance for a random syndrome.
        self._chance_cost = int((self._guides.members[0] >= 0).sum()) * math.log(2) - expected
        words = self._faults.flips.shape[1]
        slots = 1 << min(model.num_detectors + 1, (_MEMO_BYTES // (14 + 8 * words)).bit_length() - 1)
        self._known, self._memo = np.zeros(slots, np.uint64), Answers(*self._blank(slots))
        try:
            rounds = read_rounds(model)
        except InputError:  # The model is not from one of this package's circuits.
            rounds = []
        self._code = _CodeAnswer(model, rounds) if rounds else None
        if self._code:  # Load these kernels now, so that no timed batch pays for compiling them.
            chosen, _ = self._code.corrections(np.zeros((1, 8 * model.split), np.uint8))
            price(self._faults, self._code.marks, self._code.classes, chosen, 1.0)
        self._shots, self._warned = 0, False

    def _blank(self, rows: int) -> tuple[Array, Array, Array]:
        words = self._faults.flips.shape[1]
        return np.zeros((rows, words), np.uint64), np.zeros(rows, np.float32), np.zeros(rows, np.int16)

    def decode(self, syndromes: Array) -> Array:
        from qrmft.decoders.search_kernel import GUESSED, Answers, price, search

        packed = (syndromes ^ self._baseline[0]).view(np.uint8)
        out = Answers(*self._blank(len(packed)))
        search(self._faults, self._guides, self._effort, packed, self._known, self._memo, out)
        hard = np.flatnonzero((out.sizes == GUESSED) | (out.sizes > 3))
        unsure = (out.sizes[hard] == GUESSED) | ((out.sizes[hard] > 4) & (out.costs[hard] > self._chance_cost))
        if self._code:
            for start in range(0, len(hard), 4096):
                rows = hard[start : start + 4096]
                chosen, flips = self._code.corrections(packed[rows])
                costs = price(
                    self._faults, self._code.marks, self._code.classes, chosen, float(self._faults.costs.max())
                )
                cheaper = costs < out.costs[rows]
                out.flips[rows[cheaper]] = flips[cheaper]
        self.guessed = np.zeros(len(packed), bool)
        self.guessed[hard] = unsure
        self.fallbacks += int(unsure.sum())
        answers: Array = out.flips ^ self._baseline[1]
        return answers

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        answers = super().decode_shots_bit_packed(bit_packed_detection_event_data=bit_packed_detection_event_data)
        self._shots += len(answers)
        if not self._warned and self.fallbacks >= max(10, 0.01 * self._shots):
            self._warned = True
            warnings.warn(
                f"fault-search found no convincing explanation for {self.fallbacks} of {self._shots} shots and "
                "fell back on a guess, so the failure rate may be above the best possible. Try FaultSearch(beam=256).",
                QrmftWarning,
                stacklevel=2,
            )
        return answers


class _CodeAnswer:
    """The correction that `rm-list` would make, which wins when many light faults defeat the search."""

    def __init__(self, model: ErrorModel, rounds: list[Round]) -> None:
        self._rounds = []
        for one in rounds:
            images = np.packbits(np.eye(len(one.flips), dtype=np.uint8), axis=1, bitorder="little")
            images[: int(one.punctured)] = 0
            self._rounds.append((one, images))
        effects = np.vstack([one.single_errors(model.num_detectors) for one in rounds])
        self._flips = effects[:, model.split :]
        self.marks, self.classes = fingerprints(effects[:, : model.split]), fingerprints(self._flips)

    def corrections(self, packed: Array) -> tuple[Array, Array]:
        """Which single errors each correction holds, and the observables it flips."""
        parts = []
        for one, images in self._rounds:
            parts.append(unpack(one.nearest.decode(packed, one.columns, images)[0], len(images)))
        chosen = np.hstack(parts)
        flips = [np.bitwise_xor.reduce(chosen * column, axis=1) for column in self._flips.T]
        return chosen, np.stack(flips, axis=1)


@dataclass(frozen=True)
class FaultSearch(Decoder):
    """The most probable logical class given the error model: exact if that is small, else by search.

    A wider `beam` is slower and falls back on a guess less often.
    """

    beam: int = _DEFAULT_BEAM
    revision = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "beam", whole_number(self.beam, "beam", most=_MOST_BEAM))

    def compile(self, model: ErrorModel) -> Compiled:
        return Table(model) if fits_exactly(model) else Search(model, self.beam)
