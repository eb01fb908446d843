"""From a Design to a planar graph, and from its paths to centre lines."""
