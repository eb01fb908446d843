"""Cells of other layout libraries, in and out."""
