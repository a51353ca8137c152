import sys

if __name__ == "__main__":
    from qrmft.cli import main

    sys.exit(main())
