"""The `lsradio` command, and `python -m lsradio`."""

import os
import sys


def main() -> int:
    """Import the commands late, so that Ctrl-C gives no traceback even in the first moment."""
    # Our matrices are small, and idle BLAS threads spin on the core that a graph needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        from lsradio import cli

        return cli.main()
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
