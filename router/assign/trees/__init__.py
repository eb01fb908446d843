"""Nets with more than two pads."""
