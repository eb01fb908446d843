"""From plain wires to their form, by one linear program."""
