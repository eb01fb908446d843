"""Route a design with branching nets: trunks with the two-pad nets and then branches, or else all at once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.assign.trees.joins import Island, grown, islands_of, shortened
from router.assign.trees.spanning import Measure, spanning_links
from router.checks import faults_of
from router.design.kind import has_two_faces, rows_in_order
from router.errors import Problem
from router.model.design import Design
from router.model.nets import Link, Net
from router.model.outcome import Failure, Outcome, Router
from router.model.wire import Drawn
from router.progress import advance, is_cut_short
from router.shape.contacts import with_ends_joined


def route_trees(design: Design, route_pairs: Router, thread: Router, measure: Measure) -> Outcome:
    """`route_pairs` takes two-pad nets. `thread` takes any links, which may share pads."""
    trunks = replace(design, links=tuple(_trunks(design)))
    tries, first = list[Sequence[Drawn]](), None
    plans = [route_pairs, thread]
    # In an array, wires that know nothing of the branches wall them off.
    for route in plans if not trunks.links or has_two_faces(trunks) else plans[::-1]:
        job = trunks if route is route_pairs else replace(design, links=tuple(spanning_links(design, measure)))
        outcome = route(_as_pairs(job))
        first = outcome if route is route_pairs else first
        if outcome.failure and route is thread:
            # A branch that found no way from a pad may find one from a wire.
            outcome = outcome.failure.salvage()
        if outcome.failure is None:
            tries.append(drawn := _completed(design, _restored(design, outcome.drawn), thread))
            if not _open_nets(design, drawn) and not faults_of(design, drawn):
                return Outcome(drawn)

    def salvage() -> Outcome:
        if first and first.failure:
            tries.append(_completed(design, _restored(design, first.failure.salvage().drawn), thread))
        return Outcome(min(tries, key=lambda drawn: len(_open_nets(design, drawn)), default=()))

    def explain() -> tuple[bool, Sequence[Problem]]:
        if first and first.failure:
            # Trunks might pass through their nets' other pads, so what holds for them alone is no proof.
            problems = first.failure.explain()[1]
            return all(problem.kind == "buried" for problem in problems), [one.unproved() for one in problems]
        drawn = salvage().drawn
        return False, [_apart(design, net, drawn) for net in _open_nets(design, drawn)] or faults_of(design, drawn)

    return Outcome(failure=Failure(explain, salvage))


def _open_nets(design: Design, drawn: Sequence[Drawn]) -> list[Net]:
    return [net for net in design.nets if len(islands_of(design, net, drawn)) > 1]


def _as_pairs(job: Design) -> Design:
    """Each link as a net of its own, for the check; those of one name may share a pad."""
    return replace(
        job,
        links=tuple(replace(row, net=replace(row.net, pads=row.pads, joined=())) for row in job.links),
        connected=(),
    )


def _restored(design: Design, drawn: Sequence[Drawn]) -> list[Drawn]:
    own = design.net_by_pad()
    rows = [replace(one.wire.link, net=own[one.wire.pads[0]]) for one in drawn]
    return [replace(one, wire=replace(one.wire, link=row)) for one, row in zip(drawn, rows)]


def _completed(design: Design, drawn: Sequence[Drawn], thread: Router) -> Sequence[Drawn]:
    nets = list(dict.fromkeys(row.net for row in design.links if row.net.branches))
    for stage in (grown, shortened):
        for done, net in enumerate(nets):
            advance("growing branches", done, len(nets), is_search=False)
            drawn = drawn if is_cut_short() else stage(design, net, drawn, thread)
    return with_ends_joined(design, drawn)


def _trunks(design: Design) -> list[Link]:
    """One row of each net: the shortest of those that are in the rings' order, if any is. Pads with metal get none."""
    in_order, best = set(rows_in_order(design)), dict[Net, Link]()
    rows = [row for row in design.links if not any(set(row.pads) & set(group) for group in row.net.joined)]
    for row in sorted(
        rows, key=lambda row: (row not in in_order, -row.width, np.hypot(*np.diff(design.centres(row.pads), axis=0)[0]))
    ):
        best.setdefault(row.net, row)
    return [row for row in design.links if best.get(row.net) is row]


def _apart(design: Design, net: Net, drawn: Sequence[Drawn]) -> Problem:
    islands: list[Island] = sorted(islands_of(design, net, drawn), key=lambda island: -len(island.pads))
    pads = [pad for island in islands[1:] for pad in island.pads]
    names = ", ".join(map(design.pad_label, pads[:12]))
    message = (
        f"Found no routing for {net.name}; one may still exist. "
        f"Other nets or blocks part {names} from its other pads, or leave no room at them. "
        "With --cross-layer, it can pass under other nets."
    )
    return Problem("crossing", message, (net.name,), tuple(design.place(design.centres([pad])) for pad in pads))
