"""Give each net its layers, vias and junctions, by negotiation on a lattice that all levels share."""
