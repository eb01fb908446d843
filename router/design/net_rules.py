"""Give each net what the job's tables of rules ask of it, and refuse what no routing could meet."""

from dataclasses import replace

from router.errors import InputError
from router.model.design import Design
from router.model.job import Job
from router.model.names import listed, suggestion
from router.model.nets import Net
from router.model.stack import NetClass
from router.model.tables import table_name
from router.model.values import layer_name


def with_net_rules(design: Design, job: Job) -> Design:
    classes, stack = dict.fromkeys(design.nets, NetClass()), design.stack
    for number, table in enumerate(job.rules):
        name = table_name("rules", number)
        for pattern in table.nets:
            if not any(replace(table, nets=(pattern,)).fits(net.name) for net in classes):
                raise InputError(f"{name}: {pattern!r} fits no net. {suggestion(pattern, (n.name for n in classes))}")
        if unknown := [layer for layer in table.layers if layer not in stack.layers]:
            known = listed(map(layer_name, stack.layers))
            raise InputError(f"{name}: {layer_name(unknown[0])} is no routing layer. Those are {known}.")
        for net in (net for net in classes if table.fits(net.name)):
            classes[net] = replace(classes[net], layers=table.layers or classes[net].layers)
    nets = {net: replace(net, net_class=own) for net, own in classes.items()}
    links, connected = (
        tuple(replace(row, net=nets[row.net]) for row in rows) for rows in (design.links, design.connected)
    )
    design = replace(design, links=links, connected=connected)
    for net in dict.fromkeys(row.net for row in links):
        _require_a_way(design, net)
    return design


def _require_a_way(design: Design, net: Net) -> None:
    stack = design.stack
    reached = [{on for layer in design.pads[pad].layers for on in stack.joined_to(layer)} for pad in net.pads]
    if not (common := set.intersection(*reached)):
        pads = (f"{design.pad_label(pad)} on {listed(map(layer_name, design.pads[pad].layers))}" for pad in net.pads)
        raise InputError(
            f"the net {net.name} has pads on layers that no via joins: {listed(pads, 4)}. "
            "Give the tables between them a via, or list those pads in one table."
        )
    if not any(map(net.net_class.may_run_on, common)):
        allowed = listed(map(layer_name, net.net_class.layers))
        raise InputError(f"the net {net.name} may run only on {allowed}, where no via leads from its pads")
