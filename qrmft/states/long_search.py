"""`python -m qrmft.states.long_search` rewrites `found.json`, the relabellings too slow to find on demand.

Each linear map is stored as the images of the points 1, 2, 4, ... These codes are their own duals, so the maps
of the zero state serve the plus state too.
"""

import json

import numpy as np

from qrmft.encoders import build_encoder
from qrmft.states.blocks import FOUND, find_verification

SEARCHES = [("pqrm:3,7", "recursive", 4), ("pqrm:3,7", "optimized", 4), ("pqrm:3,7", "row-reduced", 3)]


def main() -> None:
    lines = []
    for name, encoder, order in SEARCHES:
        found = find_verification(build_encoder(name, encoder, "zero"), order=order, tries=1000)
        print(found, flush=True)
        units = (1 << np.arange(found.encoder.code.m)) - 1
        maps = [(label[units] + 1).tolist() for label in found.relabellings]
        lines.append(f'"{name} {encoder}": {json.dumps({"order": found.certificate.order, "maps": maps})}')
    FOUND.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
