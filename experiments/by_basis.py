"""A fair error model for matching on Stim's generated memories: each error is split into its X and its Z detectors.

Stim's own decomposition may also cut an error within one basis. Correlated matching then fails up to several times as
often, which would flatter whatever it is compared with.
"""

import sinter
import stim


def split_by_basis(model: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """The error model of a generated memory, plain or decomposed, with each error in at most one piece for each basis.

    A detector's last coordinate is its round, and the others are its place. Only the checks of the memory's own basis
    have a detector in round 0, and the observable goes with those.
    """
    coordinates = model.get_detector_coordinates()
    places_in_basis = [place for *place, round_ in coordinates.values() if round_ == 0]
    other_basis = {
        stim.target_relative_detector_id(detector)
        for detector, (*place, _) in coordinates.items()
        if place not in places_in_basis
    }
    split = stim.DetectorErrorModel()
    for instruction in model.flattened():
        if instruction.type != "error":
            split.append(instruction)
            continue
        flipped: set[stim.DemTarget] = set()
        for piece in instruction.target_groups():
            flipped ^= set(piece)
        first = sorted(flipped - other_basis, key=str)
        second = sorted(flipped & other_basis, key=str)
        separator = [stim.target_separator()] if first and second else []
        split.append("error", instruction.args_copy(), [*first, *separator, *second])
    return split


class CorrelatedByBasis(sinter.Decoder):
    """PyMatching with correlations, on the model from `split_by_basis`."""

    def compile_decoder_for_dem(self, *, dem: stim.DetectorErrorModel) -> sinter.CompiledDecoder:
        """Split the model, and hand it to sinter's own decoder."""
        return sinter.BUILT_IN_DECODERS["pymatching-correlated"].compile_decoder_for_dem(dem=split_by_basis(dem))
