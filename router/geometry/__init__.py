"""Clearance tests, pad entries and wire outlines, shared by every way of routing."""
