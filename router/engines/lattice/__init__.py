"""Routing outside the theorem: wires bid for room on a fine lattice until none overlap."""
