"""Sizes past which a job is refused, before memory is spent on it."""

GRID_POINTS = 40_000_000
"""Points of the graded grid. A larger job is routed without one."""
FLAT_SHAPES = 2_000_000
"""Shapes and labels on the layers that a job reads, with the hierarchy expanded."""
FLAT_CORNERS = 16_000_000
"""Corners of those shapes, as drawn."""
MERGED_CORNERS = 4_000_000
"""Corners on one layer, once its shapes are merged."""
PLACEMENTS = 20_000
"""Places at which the routed cell is used."""
UNPACKED_BYTES = 2 << 30
"""Of a gzipped file."""
TEXT_FILE_BYTES = 16 << 20
"""Of a nets file or a job file."""
LEF_DEF_BYTES = 128 << 20
WORKBOOK_BYTES = 32 << 20
NAME_LENGTH = 500
"""Characters in a net's name."""
COORDINATE = (1 << 31) - 1
"""Layout files hold 32-bit coordinates."""
POLYGON_CORNERS = 4000
"""Of one polygon as it is written. GDS holds twice as many, but some readers take its record lengths as signed."""
