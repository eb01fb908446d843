"""Planes and necks are routed as ordinary trees that stand in for their nets. This puts the real nets back."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from router.model.design import Design
from router.model.nets import Connection, Net
from router.model.outcome import Failure, Outcome
from router.model.wire import Piece
from router.planning.diagnosis import diagnose_rejected
from router.planning.final import Final
from router.planning.necks import Heads, heads_as_wires
from router.planning.planes import backbone_rows, with_planes
from router.planning.salvage import drop_faulty_nets


class StandIns:
    """`design` is what is routed. The nets that are `cramped` get a neck at every pad."""

    def __init__(self, stated: Design, cramped: Collection[str] = ()) -> None:
        self._stated, self._heads = stated, Heads(stated)
        by_net, links = defaultdict[Net, list[Connection]](list), list[Connection]()
        for row in stated.connections:
            by_net[row.net].append(row)
        self._rows_for = dict[Net, list[Connection]]()
        for net, rows in by_net.items():
            if net.net_class.plane:
                links += backbone_rows(stated, rows)
            else:
                links += self._heads.necked_rows(rows, net.name in cramped) if net.net_class.neck_width else rows
            if links[-1].net != net:
                self._rows_for[links[-1].net] = rows
        # A net that has become a tree keeps the outer pad that it had.
        taken = {pad for net in self._rows_for for pad in net.pads}
        choices = {name: tuple(pad for pad in own if pad not in taken) for name, own in stated.free_pads.items()}
        planes = {net.net_class.plane for net in by_net}
        levels = tuple(replace(level, has_plane=level.layer in planes) for level in stated.stack.routing_layers)
        self.design = replace(
            stated,
            stack=replace(stated.stack, routing_layers=levels),
            pads=tuple(self._heads.pads),
            connections=tuple(links),
            free_pads=choices,
        )

    def restored(self, routed: Design, outcome: Outcome, kept: Sequence[Piece]) -> tuple[Design, Outcome]:
        """From what the routing of `design` came to. Its wires are checked again, as they will be written."""
        links = dict.fromkeys(own for row in routed.connections for own in self._rows_for.get(row.net, [row]))
        design = replace(routed, pads=self._stated.pads, connections=tuple(links), free_pads=self._stated.free_pads)
        final = Final(design, kept)

        def finished(wires: Outcome) -> Outcome:
            return final.with_additions(with_planes(design, wires))

        def salvaged(wires: Outcome) -> Outcome:
            return finished(drop_faulty_nets(self._with_own_nets(wires), lambda rest: final.faults(finished(rest))))

        if failure := outcome.failure:
            explain, salvage = failure.explain, failure.salvage
            # What holds for a backbone or a head need not hold for its net.
            failure = replace(failure, explain=lambda: (False, [own.unproved() for own in explain()[1]]))
            return design, Outcome(failure=replace(failure, salvage=lambda: salvaged(salvage())))
        whole = finished(self._with_own_nets(outcome))
        if faults := final.faults(whole):
            refusal = Failure(lambda: (False, diagnose_rejected(faults)), lambda: salvaged(outcome), whole)
            return design, Outcome(failure=refusal)
        return design, whole

    def _with_own_nets(self, outcome: Outcome) -> Outcome:
        pad_of = self._heads.pad_of

        def own(link: Connection) -> Connection:
            if link.net not in self._rows_for:
                return link
            start, end = (pad_of.get(pad, pad) for pad in link.pads)
            return replace(link, net=self._rows_for[link.net][0].net, start=start, end=end, widths=None)

        routed = dict.fromkeys(one.wire.connection.net for one in outcome.drawn)
        heads = [(self._rows_for[net][0], self._heads.pads[pad]) for net in routed for pad in net.pads if pad in pad_of]
        drawn = [replace(one, wire=replace(one.wire, connection=own(one.wire.connection))) for one in outcome.drawn]
        vias = [via._replace(connection=own(via.connection)) for via in outcome.vias]
        open_pads = {(own(row).net, pad) for row in outcome.open_connections for pad in own(row).pads}
        open_rows = [row for row in self._stated.connections if any((row.net, pad) in open_pads for pad in row.pads)]
        unchanged = [row for row in outcome.open_connections if row.net not in self._rows_for]
        open_rows = [row for row in open_rows if row.net.net_class.plane or row.net.net_class.neck_width]
        return Outcome([*drawn, *heads_as_wires(heads)], vias, open_connections=[*unchanged, *open_rows])
