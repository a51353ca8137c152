"""A user's noisy circuit, read and checked for a sweep.

As under sinter, a detector with a non-zero fourth coordinate is a *flag*: a shot that trips it is discarded. And a file
name made of `key=value` terms, such as `d=3,p=0.01.stim`, is the circuit's metadata.
"""

import hashlib
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sinter
import stim

from qrmft._inputs import InputError, PathLike, QrmftWarning, as_path, read_text
from qrmft.circuits.catalogue import EXPERIMENTS, ExperimentKind
from qrmft.circuits.magic import T_NOTE
from qrmft.clifford.stim_text.parsing import MOST_TEXT, check_model_size, parse_circuit
from qrmft.clifford.stim_text.printing import printed, rounding_note
from qrmft.clifford.stim_text.statements import statements
from qrmft.clifford.stim_text.tags import check_clifford, first_non_clifford, first_unsimulated_noise, is_t, where
from qrmft.decoders.model import OUTER_CHECK_TAG
from qrmft.results.labels import with_settings_joined

CIRCUIT_HEADER = "# Written by qrmft; the file is whole if it ends with the line '# end'."
"""The comment on the circuits that qrmft exports. A circuit that is cut short may still parse, and this shows it up."""

_OUTER_CHECK = f"DETECTOR[{OUTER_CHECK_TAG} "

TAGGED_FLAG = "DETECTOR[flag "
"""How a flag begins in the circuits that qrmft writes."""

_KEY_VALUE_TERMS = re.compile(r"[^=,]+=[^=,]+(,[^=,]+=[^=,]+)*")
_FLAG_COORDINATE = 3  # the fourth


@dataclass(frozen=True)
class CircuitFile:
    """A user's circuit, which a point holds in place of an `Experiment`. Make one with `read`.

    Attributes:
        name: The file's name without its folder. A circuit that came in no file is named by a hash of its text.
        text: The circuit as it is run, in Stim's own spelling. Workers get it from here, and need not see the file.
        ignores_flags: Whether it has flags, and the user asked that they discard no shots.
    """

    name: str
    text: str = field(repr=False)
    ignores_flags: bool = False

    @classmethod
    def read(cls, source: PathLike | stim.Circuit, *, postselect: bool = True) -> "CircuitFile":
        """Read and check a circuit, with a warning for anything that will not be run as the user may expect.

        Args:
            source: A Stim file or a circuit.
            postselect: Whether flags discard shots.

        Raises:
            InputError: The circuit is cut short, does not parse, has a tag that stands for a non-Clifford gate, has no
                observable, or would have too large an error model.
        """
        path, text = _path_and_text(source)
        if CIRCUIT_HEADER in text and not text.rstrip().endswith("# end"):
            raise InputError(f"{path} is cut short: its last line should be '# end'. Export it again.")
        circuit = parse_circuit(text, path)
        _check_tags(text, path)
        if not circuit.num_observables:
            raise InputError(
                f"{path} has no OBSERVABLE_INCLUDE, so no shot can fail. If it is an encoder, use --encoder."
            )
        text_as_run = printed(circuit)
        check_model_size(text_as_run, path)

        # A circuit that came as an object lost digits when it was printed, so the original is the one to ask.
        unrounded = source if isinstance(source, stim.Circuit) else circuit
        if rounding := rounding_note(unrounded):
            _warn(f"{path.name}: {rounding}")
        flag_count = _count_flags(circuit)
        if postselect and flag_count > _count_tagged_flags(text):
            _warn(
                f"{path.name}: {flag_count} of its {circuit.num_detectors} detectors have a fourth coordinate, so a "
                "shot that trips one is discarded. If that coordinate means something else, such as a colour, give "
                "--no-postselect."
            )
        return cls(path.name, text_as_run, ignores_flags=flag_count > 0 and not postselect)

    def metadata(self) -> dict[str, Any]:
        """The terms of its name, or else the name itself as `file`. Ignoring flags is recorded too."""
        stem = self.name.removesuffix(".stim")
        if _KEY_VALUE_TERMS.fullmatch(stem):
            metadata = with_settings_joined(dict(sinter.comma_separated_key_values(stem + ".stim")))
        else:
            metadata = {"file": self.name}
        if self.ignores_flags:
            metadata["postselect"] = False
        return metadata

    @property
    def kind(self) -> ExperimentKind | None:
        """The kind of experiment that its name claims, if any."""
        return EXPERIMENTS.get(self.metadata().get("experiment", ""))

    @property
    def default_decoder(self) -> str:
        """The decoder of the experiment that its name claims, or else the one that takes any circuit."""
        if _OUTER_CHECK in self.text:
            return "rm-list"  # It is of a concatenated code, which no other decodes from a file.
        return self.kind.decoder if self.kind else "fault-search"

    def __str__(self) -> str:
        return self.name


def _path_and_text(source: PathLike | stim.Circuit) -> tuple[Path, str]:
    """What messages call a circuit, and its text."""
    if isinstance(source, stim.Circuit):
        text = printed(source)
        short_hash = hashlib.sha256(text.encode()).hexdigest()[:6]
        return Path(f"circuit-{short_hash}"), text
    path = as_path(source, "circuit")
    return path, read_text(path, MOST_TEXT)


def _check_tags(text: str, path: Path) -> None:
    """Refuse a tag that stands for a non-Clifford gate, and warn of one that stands for noise. Stim ignores both."""
    gate = first_non_clifford(text)
    if gate and is_t(gate):
        raise InputError(f"{path} has T gates, the first on line {gate.line}. {T_NOTE}")
    if gate:
        check_clifford(text, path)
    if noise := first_unsimulated_noise(text):
        _warn(f"{where(noise, path.name)}, which adds no noise. Write any noise that it stands for as Stim's channels.")


def _count_flags(circuit: stim.Circuit) -> int:
    """How many detectors have a non-zero fourth coordinate."""
    return sum(
        len(coordinates) > _FLAG_COORDINATE and coordinates[_FLAG_COORDINATE] != 0
        for coordinates in circuit.get_detector_coordinates().values()
    )


def _count_tagged_flags(text: str) -> int:
    """How many detectors are tagged as flags, so that their fourth coordinate cannot mean anything else."""
    if TAGGED_FLAG not in text:
        return 0
    return sum(statement.text.startswith(TAGGED_FLAG) for statement in statements(text))


def _warn(message: str) -> None:
    warnings.warn(message, QrmftWarning, stacklevel=3)
