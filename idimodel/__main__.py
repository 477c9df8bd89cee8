"""``python -m idimodel``."""

import sys

from idimodel.cli import main

if __name__ == "__main__":
    sys.exit(main())
