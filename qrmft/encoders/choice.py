"""What a user can give as an encoder, and which part of it serves a given code and state."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import stim

from qrmft._inputs import InputError, PathLike
from qrmft.clifford.source import CircuitSource, flat_text
from qrmft.clifford.stim_text.printing import printed
from qrmft.codes import Code
from qrmft.encoders.encoder import Encoder
from qrmft.encoders.files import SUFFIXES, EncoderFile
from qrmft.encoders.names import EncoderName

SingleChoice = str | EncoderFile
"""An `EncoderName` in its normal form, or a file that has been read."""


@dataclass(frozen=True)
class Several:
    """Encoders given as one, as in `zero.stim+plus.qasm`, so that each state can have its own circuit."""

    parts: tuple[SingleChoice, ...]

    def __str__(self) -> str:
        return "+".join(map(str, self.parts))


EncoderChoice = str | EncoderFile | Several
"""An encoder as a point of a sweep holds it. It can be sent to a worker, and `str` gives its name in results."""

EncoderLike: TypeAlias = PathLike | EncoderFile | Several | Encoder | stim.Circuit
"""Whatever `find_encoder` takes."""


def is_encoder_file(value: object) -> bool:
    """Whether a value is a path, or text that ends like the name of a circuit file."""
    return isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip().lower().endswith(SUFFIXES))


def find_encoder(value: EncoderLike) -> EncoderChoice:
    """The choice that a user's value stands for. Any file is read now."""
    if isinstance(value, EncoderFile | Several):
        return value
    if isinstance(value, Encoder):
        inputs = value.inputs if value.state is None else None
        qubits = None if value.placement is None else value.outputs
        return EncoderFile(value.name, CircuitSource(str(value.circuit), inputs, qubits))
    if isinstance(value, stim.Circuit):
        return EncoderFile("circuit", CircuitSource(flat_text(printed(value), "The encoder")))
    if isinstance(value, str):
        parts = _split_at_plus(value, Path())
        if len(parts) > 1:
            return Several(tuple(map(_find_single, parts)))
    return _find_single(value)


def relative_to(folder: Path, value: object) -> object:
    """An encoder as a plan gives it, with each file found from the plan's folder."""
    if not isinstance(value, str):
        return value
    parts = [
        folder / os.path.expanduser(part) if is_encoder_file(part) else part for part in _split_at_plus(value, folder)
    ]
    return parts[0] if len(parts) == 1 else "+".join(map(str, parts))


def serves(choice: EncoderChoice, code: Code, state: str | None) -> bool:
    """Whether it prepares this state of the code or, for None, encodes a message. A malformed file is refused."""
    return _serving_part(choice, code, state) is not None


def chosen_for(choice: EncoderChoice, code: Code, state: str | None) -> SingleChoice:
    """The part that serves, with a warning for each file that is passed over.

    Raises:
        InputError: No part serves. The message says why for each.
    """
    chosen = _serving_part(choice, code, state)
    files = [part for part in _parts(choice) if isinstance(part, EncoderFile)]
    if chosen is None:
        raise InputError(" ".join(file.refusal(code, state) for file in files))
    for file in files:
        if not file.fits(code):  # It may be meant for another code of the sweep, or it may be broken.
            file.notes.tell(
                f"{file.name} is not used for {code}. {file.refusal(code, 'zero' if file.flagged else None)}"
            )
        elif file != chosen and file.serves(code, state, as_written=True) and not file.serves(code, None):
            file.notes.tell(
                f"{file.name} is not used for {code}: {chosen} comes before it and gives the {state} state too."
            )
    return chosen


def _parts(choice: EncoderChoice) -> tuple[SingleChoice, ...]:
    return choice.parts if isinstance(choice, Several) else (choice,)


def _serving_part(choice: EncoderChoice, code: Code, state: str | None) -> SingleChoice | None:
    """The first part that serves as written, or else the first that does with X and Z exchanged.

    Exchanging comes last, or in `zero.stim+plus.stim` the second file would never run.
    """
    for as_written in (True, False):
        for part in _parts(choice):
            if isinstance(part, str) or part.serves(code, state, as_written=as_written):
                return part
    return None


def _find_single(value: PathLike) -> SingleChoice:
    return EncoderFile.read(value) if is_encoder_file(value) else str(EncoderName.parse(value))


def _split_at_plus(text: str, folder: Path) -> list[str]:
    """The parts of `a+b`. A `+` separates only after a whole file name or encoder name, since a path may hold one."""
    if "+" not in text or os.path.isfile(folder / text):
        return [text]
    first, *pieces = text.split("+")
    parts = [first]
    for piece in pieces:
        last = parts.pop()
        if is_encoder_file(last) or _is_encoder_name(last):
            parts += [last.strip(), piece.strip()]
        else:
            parts.append(f"{last}+{piece}")
    return parts


def _is_encoder_name(text: str) -> bool:
    try:
        EncoderName.parse(text)
    except InputError:
        return False
    return True
