"""What an X error does to a transversal T, exactly.

T X = X S^-1 T up to a phase, so an X error e comes out of the gate with S^-1 on its support. That is a sum, over the
words z inside e, of Z errors with amplitudes in proportion to i^|z|, where |z| is the weight. They commute with the
CNOTs and reach the X readout, whose checks keep those of one syndrome. These add up to a0 + a1 Z on the teleported
qubit.

If e holds no Z stabilizer or logical, each syndrome has one z, and the sum is as good as an independent Z on each qubit
of e with probability 1/2. Otherwise words interfere, and a0 and a1 are Gauss sums.

Words are integers here, with bit j for qubit j.
"""

import functools

from qrmft._bits import echelon, reduced

_POWERS_OF_I = (1, 1j, -1, -1j)
_CACHED_AMPLITUDES = 1 << 16


def gauss_sum(start: int, basis: list[int]) -> complex:
    """The sum of i^|z| over all the words z that are `start` plus a sum of words of `basis`.

    If u and z overlap evenly, then i^|u + z| = i^|u| i^|z|. So each pass takes one or two words out of the basis, adds
    them to the others until all overlap them evenly, and multiplies the total by the sum over just their span.

    Examples:
        >>> gauss_sum(0b001, [0b011, 0b110]) == sum(1j ** z.bit_count() for z in (0b001, 0b010, 0b111, 0b100))
        True
    """
    total = 1 + 0j
    rest = list(basis)
    while rest:
        u = next((word for word in rest if _overlap_oddly(word, word)), rest[0])
        rest.remove(u)
        if _overlap_oddly(u, u):
            total *= 1 + _phase(u)
            start, *rest = (word ^ u if _overlap_oddly(word, u) else word for word in (start, *rest))
            continue

        # Every word has even weight now, so only a partner can mend an odd overlap with u.
        v = next((word for word in rest if _overlap_oddly(word, u)), None)
        if v is None:
            sign = -1 if _overlap_oddly(u, start) else 1
            total *= 1 + _phase(u) * sign
        else:
            rest.remove(v)
            total *= 1 + _phase(u) + _phase(v) + _phase(u ^ v)
            start, *rest = (_even_with_pair(word, u, v) for word in (start, *rest))
    return total * _phase(start)


def _phase(word: int) -> complex:
    """i to the power of a word's weight."""
    return _POWERS_OF_I[word.bit_count() % 4]


def _overlap_oddly(first: int, second: int) -> bool:
    return (first & second).bit_count() % 2 == 1


def _even_with_pair(word: int, u: int, v: int) -> int:
    """Add u, v or both to a word so that it overlaps each evenly. They have even weights, and overlap oddly."""
    result = word
    if _overlap_oddly(word, v):
        result ^= u
    if _overlap_oddly(word, u):
        result ^= v
    return result


class Phases:
    """The amplitudes a0 and a1 for one code.

    A *syndrome* here has a word's overlap with logical X as bit 0, and its overlaps with the X checks above that.

    Args:
        columns: The syndrome of a Z error on each qubit.

    Attributes:
        amplitudes: Gives a0 and a1, from the X error at the gate and the syndrome of all other errors in the readout.
            It keeps its latest answers.
    """

    def __init__(self, columns: list[int]) -> None:
        self._columns = columns
        self.amplitudes = functools.lru_cache(maxsize=_CACHED_AMPLITUDES)(self._amplitudes)

    def syndrome(self, word: int) -> int:
        """The syndrome of a Z error."""
        total = 0
        for qubit, column in enumerate(self._columns):
            if word >> qubit & 1:
                total ^= column
        return total

    def _amplitudes(self, x_error: int, syndrome: int) -> tuple[complex, complex]:
        """Sum over the words inside the X error that cancel the syndrome: for a0 all of it, for a1 all but bit 0."""
        n = len(self._columns)
        # Each row is a word inside the error in its low n bits, with that word's syndrome above them.
        support = [qubit for qubit in range(n) if x_error >> qubit & 1]
        rows = echelon((self._columns[qubit] << n) | (1 << qubit) for qubit in support)
        stabilizers = [row for top_bit, row in rows.items() if top_bit < n]
        normalisation = 0.5 ** (x_error.bit_count() / 2)

        def amplitude(wanted: int) -> complex:
            word = reduced(wanted << n, rows)
            if word >> n:
                return 0j  # No word inside the error has this syndrome.
            return complex(gauss_sum(word, stabilizers) * normalisation)

        return amplitude(syndrome), amplitude(syndrome ^ 1)


def infidelity(a0: complex, a1: complex, flipped: bool, sign: int) -> float:
    """The squared norm of the part of (a0 + a1 Z)|T> that is orthogonal to |T>.

    Args:
        a0: The amplitude of no error.
        a1: The amplitude of a Z error.
        flipped: Whether an X error follows.
        sign: 1 or -1. The magic state |T> is |0> + exp(i pi sign / 4) |1>, normalised.
    """
    if flipped:
        return abs(a0 + 1j * sign * a1) ** 2 / 2
    return abs(a1) ** 2
