"""`python -m ptagp`."""

import sys

from ptagp.cli import main

if __name__ == "__main__":
    sys.exit(main())
