"""An encoder fitted to the layout of a machine. `clifford/layouts.py` defines the layouts."""

from qrmft._inputs import InputError
from qrmft.clifford.circuit import CliffordCircuit
from qrmft.clifford.layouts import Layout, Placement
from qrmft.clifford.routing import ROUTING_NOISE, routed
from qrmft.clifford.tweezers import in_moves
from qrmft.encoders.encoder import Encoder

_FREELY_ORDERED = ("recursive", "row-reduced", "naive", "optimized")
"""The encoders whose commuting gates we may reorder. Any other order was chosen by a user, or by tuning."""


def check_placeable(encoder: Encoder, layout: Layout) -> None:
    """Refuse a circuit that cannot be fitted to a layout."""
    if encoder.written is not None:
        raise InputError(
            f"The layout {layout.name} takes circuits of resets, then Hadamards, then CNOTs, and the {encoder} is not "
            "one. Write it in that form, or fit it to the machine yourself and leave the layout out."
        )


def place(encoder: Encoder, layout: Layout, other_orders: list[CliffordCircuit]) -> Placement:
    """Route an encoder onto a line or a grid, or schedule it into moves.

    The router also tries `other_orders`, which are the same encoder in other gate orders.
    """
    from qrmft.encoders.tuning.score import first_order
    from qrmft.encoders.tuning.target import Target

    def failure(circuit: CliffordCircuit) -> int:
        return first_order(Target.of(encoder.code, encoder.state, ROUTING_NOISE), circuit)

    check_placeable(encoder, layout)
    try:
        if layout.is_routed:
            return routed([encoder.clifford, *other_orders], layout, encoder.code.m, failure)
        return in_moves(encoder.clifford, layout, encoder.code.m, may_commute=encoder.name in _FREELY_ORDERED)
    except InputError as error:
        raise InputError(f"Cannot lay out the {encoder}. {error}") from None
