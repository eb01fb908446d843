"""`python -m router` is the `ring-router` command."""

from router.cli import run

run()
