"""What this package's decoders share."""

import warnings
from typing import ClassVar

import numpy as np
import sinter
import stim

from qrmft._bits import Array, bytes_to_words, words_to_bytes
from qrmft._inputs import QrmftWarning
from qrmft.decoders.model import ErrorModel, read_model


class Compiled(sinter.CompiledDecoder):
    """A decoder for one model. It works on rows of 64-bit words, and sinter's bytes are converted."""

    fallbacks = 0
    """How many shots so far got an answer that may not be the likeliest."""
    guessed: Array = np.zeros(0, bool)
    """Which rows of the latest `decode` were such fallbacks. A decoder that never guesses leaves it empty."""

    def __init__(self, model: ErrorModel) -> None:
        self.num_detectors, self.num_observables = model.num_detectors, model.num_observables

    def decode(self, syndromes: Array) -> Array:
        raise NotImplementedError

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: Array) -> Array:
        rows, width = bit_packed_detection_event_data, -(-self.num_detectors // 8)
        if rows.ndim != 2 or rows.shape[1] != width or rows.dtype != np.uint8:
            raise ValueError(f"Got {rows.dtype} data of shape {rows.shape}; the model needs uint8 rows of {width}.")
        syndromes = bytes_to_words(rows, self.num_detectors)
        if spare := -self.num_detectors % 8:
            syndromes.view(np.uint8)[:, width - 1] &= 255 >> spare
        return words_to_bytes(self.decode(syndromes), self.num_observables)


class Decoder(sinter.Decoder):
    revision: ClassVar[int]
    """Part of every task's identity. It must rise whenever the decoder's answers change."""
    reads_errors: ClassVar[bool] = True
    """Whether its answers depend on the model's errors, and so on p."""
    reads_observables: ClassVar[bool] = True
    """Whether they also depend on the observables that the model gives those errors."""

    def compile(self, model: ErrorModel) -> Compiled:
        raise NotImplementedError

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> Compiled:
        model = read_model(dem)
        if self.reads_errors and self.reads_observables and model.ours and "^" in str(dem):
            warnings.warn(
                "This error model was decomposed, as plain sinter does when it can. For encoders that can put the "
                "wrong observables on some errors, and raise failure rates by a few percent. qrmft sweep avoids it.",
                QrmftWarning,
                stacklevel=2,
            )
        return self.compile(model)
