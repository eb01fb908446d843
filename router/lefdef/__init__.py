"""LEF and DEF. KLayout reads their shapes; this package reads the rules and the nets, and splices wires into the text.

Start at `job`, which turns a DEF and its LEF files into a layout and a job like any other.
"""
