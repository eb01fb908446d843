"""`python -m router` is the `ring-router` command."""

import sys

from router.cli import main

sys.exit(main())
