"""From nets to links: bundles for the solver, the branches of trees, and vias."""
