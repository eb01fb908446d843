"""From sketches and paths to plain wires.

- Drawing a sketch starts in `drawing`. `stub_choice` picks the `stubs`. `rays` are cast (`ray_casting`) to get the
  `spokes` that keep wires apart, measured by a `clearance_hull`. `pulling` then makes each wire a rubber `band`, and
  `stairs` puts that at legal angles. `tracing` gives the sketch of wires that exist already.
- Tightening starts in `tighten`. A `board` routes one wire anew by the search in `taut`, whose nodes come from
  `corners` and `entries`, and whose arcs from `moves`. `costly_areas` keeps it off costly layers.
- The ends of finished wires are mended in `contacts` and `spurs`, and flared in `teardrops`, all with `wire_ends`.
- `bound` gives the lower bound on length that reports state.
"""
