"""The circuits from which a search sets out."""

from qrmft.encoders.draft import Draft, Shape
from qrmft.encoders.optimized import optimized
from qrmft.encoders.recursive import recursive
from qrmft.encoders.rows import fan_out
from qrmft.encoders.tuning.target import Target


def rivals(target: Target) -> list[Draft]:
    """The other named encoders, as `build_encoder` gives them."""
    shape = Shape.of(target.code, None) if target.state == "plus" else target.shape
    drafts = [recursive(shape), fan_out(shape, reduced=True), fan_out(shape, reduced=False)]
    return [optimized(target.shape), *(draft.fed_plus if target.state == "plus" else draft for draft in drafts)]
