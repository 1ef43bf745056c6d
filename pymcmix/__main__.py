"""`python -m pymcmix`."""

import sys

from pymcmix.cli import main

if __name__ == "__main__":
    sys.exit(main())
