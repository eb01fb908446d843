"""How far apart pads are once the other nets' wires are in the way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.embed.weave.weave import Weave
from router.geometry.mesh import Mesh, safe_solids
from router.model.arrays import Floats
from router.model.design import Design
from router.model.nets import Link
from router.shape.gauge import gauges_for

# The wires only have to take the right ways, which the first moves settle.
_EFFORT = 0.25


def detours(design: Design, probes: Sequence[Link]) -> Floats:
    """The length of each probe's shortest way that crosses none of the design's links. Huge if there is none."""
    both, gauge = next(gauges_for(replace(design, links=(*design.links, *probes))))
    mesh = Mesh(both, safe_solids(both, gauge.sides, gauge.phase))
    if not len(mesh.rim):
        return np.ones(len(probes))
    weave = Weave(both, mesh, gauge)
    if design.links:
        others = Weave(replace(both, links=design.links), mesh, gauge, _EFFORT)
        others.start()
        others.improve()
        for net, laid in enumerate(others.laid):
            weave.put(net, laid)
    return np.array([weave.probe(net) for net in range(len(design.links), len(both.links))])
