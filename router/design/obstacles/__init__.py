"""Where wires may not run: outside the boundary, and on blocks and devices. Start at `blocks`."""
