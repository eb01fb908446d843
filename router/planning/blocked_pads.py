"""Find the pads that blocks bury, and say why no wire can leave a pad."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from router.design.topology.ring_jobs import without_doubtful_core
from router.errors import Problem
from router.model.blocks import Blocks
from router.model.design import Design, LayerDesign
from router.model.names import name_list
from router.model.nets import pad_at
from router.planning.phrases import PROVED, UNPROVED, boundary_advice, net_names, rules_text

# In pitches: a block or a core this near to a pad is named as a cause. Other pads are named within half of that.
_NEAR_PITCHES = 2
_MOST_PADS_NAMED = 4


class _Reason(NamedTuple):
    """Why a pad is blocked. `kind` is that of the problem."""

    kind: str
    advice: str
    causes: list[str]


def buried_pads(design: Design) -> list[Problem]:
    """The problems of the nets' pads that a block or the core covers, on every layer that they contact."""
    covered_on = {layer: _covered_pads(without_doubtful_core(design).on(layer)) for layer in design.stack.layers}
    covered = sorted(set().union(*covered_on.values()))
    buried = [pad for pad in covered if all(pad in covered_on[layer] for layer in design.pads[pad].layers)]
    if buried and (problem := _outline_given_as_block(design, buried)):
        return [problem]
    return [describe_blocked_pad(design.by_layer[design.pads[pad].layer], pad, is_proved=True) for pad in buried]


def _outline_given_as_block(design: Design, buried: Sequence[int]) -> Problem | None:
    """One problem for all, if a single shape covers the pads of all nets. That is most likely the die's outline."""
    pads = sorted({pad for connection in design.connections for pad in connection.pads})
    if len(pads) < 2 or pads != list(buried):
        return None
    all_pads = shapely.GeometryCollection([design.pads[pad].shape for pad in pads]).convex_hull
    for blocks in design.by_layer[design.pads[pads[0]].layer].blocks:
        if not blocks.is_metal and shapely.covers(blocks.shapes, all_pads).any():
            message = (
                f"If {blocks.source} is the die's outline, give its layer to --boundary in place of "
                f"{'--device' if blocks.is_device else '--avoid'}. {PROVED}: all {len(pads)} pads of the nets are "
                "buried under it."
            )
            nets = tuple(dict.fromkeys(net_names(design, range(len(design.connections)))))
            places = tuple(design.place(shapely.get_coordinates(design.pads[pad].shape.exterior)) for pad in pads)
            return Problem("buried", message, nets, places)
    return None


def _covered_pads(design: LayerDesign) -> set[int]:
    pads = [pad for connection in design.connections for pad in connection.pads]
    shapes = [design.pads[pad].shape for pad in pads]
    covered = set[int]()
    for blocks in design.blocks:
        # A contact that reaches the edge of its device can be left there.
        relation = "contains_properly" if blocks.is_device else "covers"
        _, under_blocks = shapely.STRtree(shapes).query(np.array(blocks.shapes, object), relation)
        covered.update(under_blocks.tolist())
    for core in design.cores:
        covered.update(np.flatnonzero(shapely.contains_properly(core, shapes)).tolist())
    return {pads[index] for index in covered}


def describe_blocked_pad(design: LayerDesign, pad: int, is_proved: bool = False, given: str = "") -> Problem:
    """The problem that no wire can leave this pad. `given` is a clause on the net's own rules, to end the message."""
    shape = design.pads[pad].shape
    indices = [index for index, connection in enumerate(design.connections) if pad in connection.pads]
    nets = net_names(design, indices)
    reason = _why_buried(design, pad) or _why_walled_in(design, pad)
    of_net = f" (net {nets[0]})" if nets else ""
    causes = "; ".join(reason.causes) or "no side of it can be entered cleanly"
    message = (
        f"{reason.advice} {PROVED if is_proved else UNPROVED}: no wire can leave pad "
        f"{pad_at(design.pads[pad], design.dbu_um)} um{of_net} {rules_text(design)}: {causes}{given}."
    )
    return Problem(reason.kind, message, nets, (design.place(shapely.get_coordinates(shape.exterior)),))


def _why_buried(design: LayerDesign, pad: int) -> _Reason | None:
    shape = design.pads[pad].shape
    label = design.pad_label(pad)
    for blocks in design.blocks:
        if shapely.contains_properly(blocks.shapes, shape).any():
            advice = (
                f"Uncover an edge of the pad {label}, or leave out the layer of {blocks.source} that lies over it. "
                "Not even with --device may a wire cross that shape."
            )
            cause = f"it is buried under {blocks.source}, which reaches past it on every side"
            return _Reason("buried", advice, [cause])
        if not blocks.is_device and shapely.covers(blocks.shapes, shape).any():
            advice = f"Move the pad {label}, or {blocks.source} that lies over it."
            if _may_be_device(blocks, shape):
                advice = _device_advice(label, blocks)
            return _Reason("buried", advice, [f"it is buried under {blocks.source}"])
    return None


def _why_walled_in(design: LayerDesign, pad: int) -> _Reason:
    shape = design.pads[pad].shape
    label = design.pad_label(pad)
    if not design.boundary.intersects(shape):
        return _Reason("walled-in", f"Enlarge the boundary, or move the pad {label}.", ["it lies outside the boundary"])

    reach = _NEAR_PITCHES * design.pitch(design.widest)
    advice = [
        f"Clear the way out of the pad {label}, or reduce width or spacing.{boundary_advice(design, shape, reach)}"
    ]
    if device := next((blocks for blocks in design.blocks if _may_be_device(blocks, shape)), None):
        advice.append(_device_advice(label, device))
    causes = [
        f"{blocks.source} is in the way"
        for blocks in design.blocks
        if shapely.dwithin(blocks.shapes, shape, reach + design.clearance_from(blocks)).any()
    ]
    if straight := design.pads[pad].least_straight:
        causes.append(f"its port asks for a straight length of {design.um(straight):g} um")
    is_near = shapely.dwithin([other_pad.shape for other_pad in design.pads], shape, reach / 2)
    near_labels = [design.pad_label(near) for near in np.flatnonzero(is_near).tolist() if near != pad]
    if near_labels:
        subject = "the pad {} leaves" if len(near_labels) == 1 else "the pads {} leave"
        causes.append(f"{subject.format(name_list(near_labels, _MOST_PADS_NAMED))} too little room beside it")
    if design.boundary.boundary.dwithin(shape, reach):
        causes.append("the boundary passes close by")
    core = next((core for core in design.cores if core.dwithin(shape, reach)), None)
    if core is not None:
        causes.append("it lies in the core" if core.covers(shape) else "the core closes its inner side")
        advice.append("If wires may enter the core, draw a smaller one for --core, or give --core none.")
    return _Reason("walled-in", " ".join(advice), causes)


def _device_advice(pad_label: str, blocks: Blocks) -> str:
    return f"If the pad {pad_label} is a contact on {blocks.source}, name that layer with --device in place of --avoid."


def _may_be_device(blocks: Blocks, pad_shape: shapely.Polygon) -> bool:
    """Whether the user may have given as a keep-out what is really a device, with this pad as a contact on it."""
    return not blocks.is_device and not blocks.is_metal and bool(shapely.intersects(blocks.shapes, pad_shape).any())
