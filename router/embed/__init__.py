"""From links to a sketch. Each engine offers sketches, and draws nothing."""
