"""From sketches and paths to plain wires: the rubber band, staircases and tightening."""
