"""Which pads are to be connected, and what existing metal connects already. Start at `netlist`."""
