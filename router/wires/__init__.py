"""From rough centre lines to finished polygons."""
