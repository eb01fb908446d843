"""How the wires of this router are marked in a layout, and how a later run reads them back."""
