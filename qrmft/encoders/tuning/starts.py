"""The circuits from which a search sets out."""

from collections.abc import Mapping

from qrmft.encoders.draft import Draft, Shape
from qrmft.encoders.optimized import optimized
from qrmft.encoders.recursive import recursive
from qrmft.encoders.rows import fan_out
from qrmft.encoders.tuning.stream import Stream
from qrmft.encoders.tuning.target import Gates, Target, gates_of

KINDS = 4


def rivals(target: Target) -> list[Draft]:
    """The other named encoders, as `build_encoder` gives them."""
    shape = Shape.of(target.code, None) if target.state == "plus" else target.shape
    drafts = [recursive(shape), fan_out(shape, reduced=True), fan_out(shape, reduced=False)]
    return [optimized(target.shape), *(draft.fed_plus if target.state == "plus" else draft for draft in drafts)]


def random_start(target: Target, stream: Stream, kind: int) -> Gates:
    """One of `KINDS` constructions, for the target or reversed for its dual."""
    shape = target.shape
    mirrored = shape.constant == "plus" or (shape.constant != "zero" and stream.below(2) == 1)
    shape = shape.dual if mirrored else shape
    if kind == 0:
        gates = gates_of(fan_out(shape, reduced=True).layers)
    elif kind == 1 or shape.constant == "message":
        gates = _randomly_cut(shape, stream)
    else:
        levels = shape.m if kind == 2 else 1 + stream.below(max(1, shape.m - 2))
        gates = [(c - shape.punctured, t - shape.punctured) for c, t in _mixture(shape, levels, stream)]
    return [(t, c) for c, t in gates] if mirrored else gates


def _randomly_cut(shape: Shape, stream: Stream) -> Gates:
    def cut(fixed: Mapping[int, int]) -> int:
        free = [variable for variable in range(1, shape.m + 1) if variable not in fixed]
        return free[stream.below(len(free))]

    return gates_of(recursive(shape, cut, free_basis=True).layers)


def _mixture(shape: Shape, levels: int, stream: Stream) -> Gates:
    """Gates on points: Plotkin levels on top of smaller blocks, each under a random symmetry of its code.

    The symmetries keep the faults of different blocks from lining up into logical operators.
    """
    m, rx, rz, constant = shape
    least = int(shape.punctured)
    if shape.top < least or rx >= m or (rx < least and rz < 0):
        return []
    if levels == 0 or m == 1:
        block = _randomly_cut(shape, stream) if stream.below(2) else gates_of(fan_out(shape, reduced=True).layers)
        gates = [(c + least, t + least) for c, t in block]
    else:
        half = 1 << (m - 1)
        u = Shape(m - 1, min(rx, m - 1), max(rz - 1, -1), constant)
        v = Shape(m - 1, max(rx - 1, -1), min(rz, m - 1), None)
        gates = _mixture(u, levels - 1, stream) + [(c + half, t + half) for c, t in _mixture(v, levels - 1, stream)]
        gates += [(point, point + half) for point in range(least, half)]
    image = [0 if shape.punctured else stream.below(1 << m)]
    while len(image) < 1 << m:
        if (corner := stream.below(1 << m)) not in image:
            image += [point ^ corner ^ image[0] for point in image]
    return [(image[c], image[t]) for c, t in gates]
