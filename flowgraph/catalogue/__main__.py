"""`python -m flowgraph.catalogue docs/blocks.md` writes the block reference."""

import sys
from pathlib import Path

from flowgraph.catalogue.reference import reference_page

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m flowgraph.catalogue docs/blocks.md")
    Path(sys.argv[1]).write_text(reference_page(), encoding="utf-8")
