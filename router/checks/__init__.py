"""Checks of finished metal, and of proofs that no routing exists. They share no logic with what they check.

The final check starts in `inspection`. The proofs are by a cut that is too narrow, and by planarity.
"""
