"""`python -m qrmft.sweep` is `qrmft sweep`."""

import sys

if __name__ == "__main__":
    from qrmft.cli import main

    sys.exit(main(["sweep", *sys.argv[1:]]))
