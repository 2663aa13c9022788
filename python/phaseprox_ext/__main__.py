"""`python -m phaseprox_ext` runs the command."""

import sys

from ._cli import main

sys.exit(main())
