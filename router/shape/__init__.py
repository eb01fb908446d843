"""From a sketch to outlines: drawing, tightening, and the form of the leads."""
