"""Route any nets on any stack by negotiated congestion, as in PathFinder, but without a fixed grid.

From the top down: `negotiation` is the entry. `rounds` rips up and reroutes until no paths conflict, and `polish` then
shortens them. `trees` says which connection a net needs next, `connector` chooses its terminals, and `maze` runs the A*
of `search` between them. `sites` and `drawing` turn the paths into wires. `pairs` prepares coupled pairs beforehand.
"""
