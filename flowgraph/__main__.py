"""`python -m flowgraph` is `lsradio`."""

import sys

from flowgraph.cli import main

if __name__ == "__main__":
    sys.exit(main())
