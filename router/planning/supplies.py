"""Route supplies that have planes or necks: ordinary trees stand in for their nets, and are translated back after.

`planes` and `necks` make those trees.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from router.errors import Problem
from router.model.design import Design
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.model.values import Layer
from router.model.wire import DrawnWire, Piece
from router.planning.diagnosis import blamed_nets, refused_by_check
from router.planning.final_stage import FinalStage
from router.planning.necks import HeadPlacer, head_as_wire
from router.planning.planes import backbone_connections, pour_planes
from router.planning.result import RoutedDesign
from router.planning.salvage import drop_faulty_nets


def route_with_supplies(
    design: Design, kept: Sequence[Piece], route: Callable[[Design, Sequence[Piece]], RoutedDesign]
) -> RoutedDesign:
    """Have `route` find finished wires for the design with stand-ins, and return those of the real nets."""
    stand_ins = _StandIns(design)
    routed = route(stand_ins.design, kept)
    necked_nets = {net.name for net in design.nets if net.net_class.neck_width}
    if cramped_nets := blamed_nets(routed.outcome) & necked_nets:
        # Retry: these wide wires could leave some pads, so they got no neck there, but then they got no farther.
        # Reached by test_a_wide_wire_that_gets_no_farther_than_its_pad_gets_a_neck_there.
        stand_ins = _StandIns(design, cramped_nets)
        routed = route(stand_ins.design, kept)
    return stand_ins.restore_nets(routed, kept)


class _StandIns:
    """`design` has a stand-in for each net with a plane or a neck. The `cramped_nets` get a neck at every pad."""

    def __init__(self, stated_design: Design, cramped_nets: Collection[str] = ()) -> None:
        self._stated_design = stated_design
        self._heads = HeadPlacer(stated_design)
        # For each stand-in net, the connections of the real net.
        self._real_connections = dict[Net, list[Connection]]()

        connections_by_net = defaultdict[Net, list[Connection]](list)
        for connection in stated_design.connections:
            connections_by_net[connection.net].append(connection)
        connections = list[Connection]()
        for net, real in connections_by_net.items():
            if net.net_class.plane:
                substitutes = backbone_connections(stated_design, real)
            elif net.net_class.neck_width:
                substitutes = self._heads.add_necks(real, at_every_pad=net.name in cramped_nets)
            else:
                substitutes = real
            if substitutes[-1].net != net:
                self._real_connections[substitutes[-1].net] = real
            connections += substitutes

        def plane_nets_on(layer: Layer) -> frozenset[str]:
            return frozenset(net.name for net in connections_by_net if net.net_class.plane == layer)

        routing_layers = tuple(
            replace(routing_layer, plane_nets=plane_nets_on(routing_layer.layer))
            for routing_layer in stated_design.stack.routing_layers
        )
        self.design = replace(
            stated_design,
            stack=replace(stated_design.stack, routing_layers=routing_layers),
            pads=tuple(self._heads.pads),
            connections=tuple(connections),
            free_pads=self._pads_still_free(),
        )

    def _pads_still_free(self) -> dict[str, tuple[int, ...]]:
        """A net that has become a tree keeps the outer pad that it had, so no other may choose that."""
        taken = {pad for net in self._real_connections for pad in net.pads}
        free_pads = {}
        for name, pads in self._stated_design.free_pads.items():
            free_pads[name] = tuple(pad for pad in pads if pad not in taken)
        return free_pads

    def restore_nets(self, routed: RoutedDesign, kept: Sequence[Piece]) -> RoutedDesign:
        """Give the wires to the real nets, pour the planes, and check it all again as it will be written."""
        design = self._design_with_real_nets(routed.design)
        final_stage = FinalStage(design, kept)

        def pour(outcome: Outcome) -> Outcome:
            return final_stage.add_cladding_and_sections(pour_planes(design, outcome))

        def pour_passing_nets(outcome: Outcome) -> Outcome:
            real = self._outcome_with_real_nets(outcome)
            return pour(drop_faulty_nets(real, lambda rest: final_stage.find_faults(pour(rest))))

        if failure := routed.outcome.failure:

            def explain() -> tuple[bool, list[Problem]]:
                # What is proved for a backbone or a head need not hold for its net.
                return False, failure.unproved_problems()

            unproved = replace(failure, explain=explain, salvage=lambda: pour_passing_nets(failure.salvage()))
            return RoutedDesign(design, Outcome(failure=unproved))

        poured = pour(self._outcome_with_real_nets(routed.outcome))
        if faults := final_stage.find_faults(poured):
            return RoutedDesign(design, refused_by_check(poured, faults, lambda: pour_passing_nets(routed.outcome)))
        return RoutedDesign(design, poured)

    def _design_with_real_nets(self, routed_design: Design) -> Design:
        connections = list[Connection]()
        for connection in routed_design.connections:
            connections += self._real_connections.get(connection.net, [connection])
        return replace(
            routed_design,
            pads=self._stated_design.pads,
            connections=tuple(dict.fromkeys(connections)),
            free_pads=self._stated_design.free_pads,
        )

    def _outcome_with_real_nets(self, outcome: Outcome) -> Outcome:
        wires = [
            replace(drawn, wire=replace(drawn.wire, connection=self._with_real_net(drawn.wire.connection)))
            for drawn in outcome.drawn
        ]
        vias = [via._replace(connection=self._with_real_net(via.connection)) for via in outcome.vias]
        open_connections = self._real_open_connections(outcome.open_connections)
        return Outcome([*wires, *self._head_wires(outcome)], vias, open_connections=open_connections)

    def _with_real_net(self, connection: Connection) -> Connection:
        """The connection as one of the real net. An end on a head counts as one on that head's pad."""
        if connection.net not in self._real_connections:
            return connection
        net = self._real_connections[connection.net][0].net
        start, end = (self._heads.pad_by_head.get(pad, pad) for pad in connection.pads)
        return replace(connection, net=net, start=start, end=end, widths=None)

    def _head_wires(self, outcome: Outcome) -> list[DrawnWire]:
        """The heads of the routed nets. They were pads while routing, but are metal that must be written."""
        wires = []
        for net in dict.fromkeys(drawn.wire.connection.net for drawn in outcome.drawn):
            for pad in net.pads:
                if pad in self._heads.pad_by_head:
                    wires.append(head_as_wire(self._real_connections[net][0], self._heads.pads[pad]))
        return wires

    def _real_open_connections(self, open_connections: Sequence[Connection]) -> list[Connection]:
        """Those of the other nets as they are, and each connection of a supply that has a pad of an open one."""
        open_pads = set[tuple[Net, int]]()
        for connection in map(self._with_real_net, open_connections):
            open_pads.update((connection.net, pad) for pad in connection.pads)
        real = [connection for connection in open_connections if connection.net not in self._real_connections]
        for connection in self._stated_design.connections:
            is_supply = connection.net.net_class.plane or connection.net.net_class.neck_width
            if is_supply and any((connection.net, pad) in open_pads for pad in connection.pads):
                real.append(connection)
        return real
