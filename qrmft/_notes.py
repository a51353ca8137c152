"""Notes on how a user's file is read, each of which is given once."""

import warnings
from dataclasses import dataclass, field

from qrmft._inputs import QrmftWarning


@dataclass
class Notes:
    """The notes that have been given on one file.

    A copy that is sent to a worker gives none. The process that read the file has built its circuits already, and so
    has told the user whatever the worker could.

    Attributes:
        is_quiet: Whether this is such a copy.
        given: The notes so far.
    """

    is_quiet: bool = False
    given: set[str] = field(default_factory=set)

    def tell(self, note: str) -> None:
        """Give the user a note as a warning, unless it has been given before."""
        if self.is_quiet or note in self.given:
            return
        self.given.add(note)
        warnings.warn(note, QrmftWarning, stacklevel=1)

    def __reduce__(self) -> tuple[type["Notes"], tuple[bool]]:
        """Pickle it as a quiet copy."""
        return Notes, (True,)
