"""Geometry that every way of routing shares.

- Basics: `plane`, `regions`, `region_rules`, `neighbours`.
- Clearance tests and wire polygons: `space` with its `edge_index`, `outline`, `wire_rules`.
- The free space as triangles, and wires as paths through them: `triangles`, `mesh`, `walks`, `sketch`, `sight`,
  `slits`.
- Measuring finished metal: `conduction`, `centre_lines`, `net_paths`, `resistance`.
- Metal that is added after routing: `fillets`, `pour`, `cladding`, `sections`, with `surroundings`, `offsets` and
  `splitting`.
"""
