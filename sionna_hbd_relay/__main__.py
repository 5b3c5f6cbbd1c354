"""``python -m sionna_hbd_relay``."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
