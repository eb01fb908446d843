"""The engines for two-pad nets on one layer. Each yields the candidates of `candidates`, and draws nothing itself.

- `grid/` gives a ring, or a free pairing, to the exact solver.
- `heights/` routes a ring that is too tight for a grid, and proves when there is no room.
- `threading/` routes pads that stand anywhere, by a search.
- `bundled` gives each of the `bundles` to the solver, and threads the rest.
- `close_pads` joins the pads that are too close for any of those.
"""
