"""Run the command line as ``python -m rarebench``."""

import sys

from rarebench._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
