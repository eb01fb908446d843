"""Nets that pass under others, on a second layer."""
