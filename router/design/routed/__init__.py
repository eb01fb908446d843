"""The wires of a layout that is routed already, for checking or keeping them. Start at `read_routed`."""
