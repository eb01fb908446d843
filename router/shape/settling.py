"""Set all sizes at once: solve the linear program, renew it where the step has led, and repeat."""

from dataclasses import replace

import numpy as np

from router.form.relief import Loads
from router.model.arrays import Floats, Ints, Mask
from router.model.design import LayerDesign
from router.progress import advance, is_cut_short
from router.shape.clearances import Clearances, Pairs
from router.shape.constraints import Rows, form_rows, heading_rows, length_cost, width_rows
from router.shape.figure import Figure
from router.shape.goals import goal_rows
from router.shape.program import FROZEN, Program
from router.shape.rims import Obstacles
from router.shape.worth import Worth, worth_of

_MOST_ROUNDS, _MOST_HALVINGS = 25, 6
# In radians: how far a free run may swing in one step. Its length is then right to within 5%.
_SWING = 0.3
# The price of moving rises with each step, so that in the end only what must move does. Errors then fade.
_FIRST_RESISTANCE, _STIFFENING, _MOST_RESISTANCE = 0.02, 1.7, 20.0
_SLIDING = 5
# Width and spread are worth more than any resistance, so their steps never get small. Later ones only mend rules.
_STEPS_FOR_ROOM, _LEAST_STEPS_FOR_ROOM = 9, 3
# In the units of `Program.work`, of which a core does about 3e7 in a second.
# A job may take four times as long as with plain wires, and 5 s more.
_BUDGET, _BUDGET_PER_WIRE = 2.1e8, 1e5
# In the largest size that is asked for. Without free runs every row is exact, and this only limits the search for rows.
_REACH, _REACH_WITH_SWINGS = 20.0, 4.0
# The knots in a group, and the nets that a restless one wakes on either side. A wire can only push those of its group,
# so groups are large unless too many nets are awake.
_SMALL, _LARGE = (220, 4), (1200, 24)
_GOLDEN = 0.382
# As a share of the wires' length.
_WORTH_A_STEP = 2e-3


class Effort:
    """The work that the programs of one job have done, and the `worth` of width that they last went by.

    Once the budget is spent, width and spread stay as they are.
    """

    def __init__(self, wires: int) -> None:
        self.work, self._budget = 0, _BUDGET + _BUDGET_PER_WIRE * wires
        self.worth: Worth | None = None

    @property
    def share_spent(self) -> float:
        return self.work / self._budget


def settled(
    figure: Figure, obstacles: Obstacles, effort: Effort, restless: Mask, steps: range, matches: bool
) -> Figure:
    """Starts with the `restless` wires and their neighbours. With `matches`, lengths are made equal too.

    Later `steps` are stiffer.
    """
    play, order = figure.design.rules.snap / 5, _round_the_chip(figure, obstacles)
    is_gaining = restless
    for count in steps:
        advance("shaping the wires", count, steps.stop, is_search=False)
        if is_cut_short():
            break
        groups = _groups(figure, order, restless, count)
        may_go_on = count < _STEPS_FOR_ROOM and effort.share_spent < 1
        seeks_room = bool(is_gaining.any()) and (count < steps.start + _LEAST_STEPS_FOR_ROOM or may_go_on)
        worth = worth_of(figure, effort.worth) if seeks_room else None
        effort.worth = worth or effort.worth
        clearances = Clearances(figure, obstacles, seeks_room)
        rows = [heading_rows(figure)[0], *_other_rows(figure, obstacles, worth), *goal_rows(figure, matches)]
        near = clearances.nearest(groups != FROZEN)
        is_short = any((own.spare.value < -play).any() for own in rows if own.kind != "width")
        if not (is_gaining.any() or is_short or clearances.lack(near) > play):
            break
        program = _program(clearances, near, worth, groups, count)
        for own in rows:
            program.want(own.spare, own.tiers, own.is_exact)
        step, gains = _solved(program, clearances, near)
        effort.work += program.work
        lengths = np.bincount(groups + 1, [own.lengths.sum() for own in figure.skeletons])[1:]
        is_gaining = np.append(gains > _WORTH_A_STEP * lengths, False)[groups]
        restless = is_gaining & np.isin(np.arange(len(groups)), figure.owners[np.abs(step) > play])
        restless[figure.wire[_mended_knots(rows, clearances, step, play)]] = True
        # A bridge is to be as short as can be, however little that gains on a long wire.
        if restless.any() or any(level.max_run for level in figure.design.stack.routing_layers):
            figure = _moved(figure, clearances, step, groups)
        if not restless.any():
            break
    return figure


def loads_on(figure: Figure, clearances: Clearances, effort: Effort, restless: Mask) -> Loads:
    """What holds these wires and their neighbours, in a step that is solved but not taken."""
    obstacles, worth = clearances.obstacles, worth_of(figure, effort.worth)
    groups = _groups(figure, _round_the_chip(figure, obstacles), restless, 0)
    near = clearances.nearest(groups != FROZEN)
    program = _program(clearances, near, worth, groups, 0)
    headings, senses = heading_rows(figure)
    of_headings = program.want(headings.spare, headings.tiers, headings.is_exact)
    for own in (*_other_rows(figure, obstacles, worth), *goal_rows(figure, matches=False)):
        program.want(own.spare, own.tiers, own.is_exact)
    _solved(program, clearances, near)
    effort.work += program.work

    strain = np.zeros(len(figure.corners))
    strain[figure.tail[headings.knots]] = -senses * of_headings.duals()
    knots, places, forces = clearances.forces()
    corner = figure.tail[knots]
    shares = ((places - figure.corners[corner]) / figure.headings[corner]).real / figure.levers[corner]
    # What pushes on a corner is in the strain already.
    is_on_a_run = (shares > 0) & (shares < 1) & (figure.lengths[corner] > 0)
    leftward = (forces / figure.headings[corner]).imag
    return Loads(corner[is_on_a_run], shares[is_on_a_run], leftward[is_on_a_run], strain)


def _other_rows(figure: Figure, obstacles: Obstacles, worth: Worth | None) -> list[Rows]:
    return [*form_rows(figure, obstacles.vias), *width_rows(figure, worth)]


def _solved(program: Program, clearances: Clearances, near: Pairs) -> tuple[Floats, Floats]:
    """The best step that breaks no gap, and what each group gains."""
    clearances.add(program, near)
    step, gains = program.solve()
    for _ in range(_MOST_ROUNDS):
        if not clearances.add_broken(program, step):
            break
        step, gains = program.solve()
    return step, gains


def _moved(figure: Figure, clearances: Clearances, step: Floats, groups: Ints) -> Figure:
    """Each group goes as far as is safe. Any part of its step keeps the rows, and errors shrink with its square."""
    for share in [0.5] * _MOST_HALVINGS + [0, 0]:
        if not len(knots := clearances.overshot(moved := figure.moved(step))):
            return moved
        step = np.where(np.isin(groups[figure.owners], groups[figure.wire[knots]]), share * step, step)
    return figure


def _round_the_chip(figure: Figure, obstacles: Obstacles) -> Ints:
    """Each wire's net's place in an order in which neighbours mostly follow each other."""
    nets = np.unique([obstacles.net_number[own.wire.connection.net] for own in figure.skeletons], return_inverse=True)[
        1
    ]
    middles = np.array([own.corners[[0, -1]].mean() for own in figure.skeletons])
    bearings = np.zeros(nets.max() + 1)
    bearings[nets] = np.angle(middles - middles.mean())
    return np.argsort(np.argsort(bearings, kind="stable"))[nets]


def _pushes_far(design: LayerDesign) -> bool:
    """Whether a wire may need room from others than its neighbours. A lead that just widens takes what is there."""
    if design.rules.angles == "any" and (design.rules.spread or design.outer_width):
        # Each swing ties in the whole bundle, so that a group of twice the size takes five times as long.
        return False
    has_own_form = any(own.has_form for own in design.net_classes)
    return replace(design.rules, outer_width=0).has_form or has_own_form or len(design.stack.routing_layers) > 1


def _groups(figure: Figure, order: Ints, restless: Mask, count: int) -> Ints:
    """The group of each wire. Their borders shift with each step, so that wires can push each other across them."""
    sizes = np.bincount(order, np.diff(figure.first_knot))
    most, neighbours = _LARGE if _pushes_far(figure.design) else _SMALL
    if sizes.sum() <= most:
        return np.zeros(len(order), int)

    def awake(neighbours: int) -> Mask:
        around = np.add.outer(order[restless], np.arange(-neighbours, neighbours + 1))
        return np.isin(np.arange(len(sizes)), around % len(sizes))

    if sizes[is_near := awake(neighbours)].sum() > 3 * most:
        most, is_near = _SMALL[0], awake(_SMALL[1])
    # Each stretch of awake nets is cut into equal groups. The first starts after a net that sleeps, if any does.
    places = np.roll(np.arange(len(sizes)), -int(is_near.argmin()))
    groups, first = np.zeros(len(sizes), int), 0
    for own in (own for own in np.split(places, np.flatnonzero(np.diff(is_near[places])) + 1) if is_near[own[0]]):
        ends, many = np.cumsum(sizes[own]) - 1, int(np.ceil(sizes[own].sum() / most))
        groups[own] = first + (ends / sizes[own].sum() * many + count * _GOLDEN).astype(int) % many
        first += many
    groups[is_near] = np.unique(groups[is_near], return_inverse=True)[1]
    return np.where(is_near, groups, FROZEN)[order]


def _program(clearances: Clearances, near: Pairs, worth: Worth | None, groups: Ints, count: int) -> Program:
    figure, obstacles, is_jammed = clearances.figure, clearances.obstacles, clearances.jammed_runs(near)
    resistance = min(_FIRST_RESISTANCE * _STIFFENING**count, _MOST_RESISTANCE)
    design, rules = figure.design, figure.design.rules
    scale = max(
        design.pitch(design.widest), figure.least_radius.max(), design.outer_width, rules.spread, rules.min_edge
    )
    reach, prices = (
        np.full(figure.count, float(scale) * (_REACH_WITH_SWINGS if figure.is_free.any() else _REACH)),
        np.full(figure.count, resistance),
    )
    reach[figure.swings] = _SWING * (figure.levers * ~is_jammed)[figure.is_free]
    is_held = np.isin(figure.point.value, obstacles.held)
    is_held[len(figure.corners) :] |= np.array([via.pad_layer is not None for via in obstacles.vias], bool)
    reach[figure.xs[is_held]] = reach[figure.ys[is_held]] = 0
    reach[figure.arcs[is_held[figure.tail[figure.is_bend & (figure.least_radius > 0)]]]] = 0
    # A run that swings grows, which no linear row can tell.
    prices[figure.swings] += _SWING / 2
    cost = length_cost(figure, worth, clearances.crowding_prices(near))
    # A bump on a lane parts the pair, so it is to be short.
    lanes = np.flatnonzero((is_held[:-1] ^ is_held[1:])[: len(figure.corners) - 1] & (figure.lengths[:-1] > 0))
    cost -= (figure.point[lanes + 1] - figure.point[lanes]).along(figure.headings[lanes]).gradient(figure.count)
    # A station that slides outward looks wider for free. Only a rule or the outer width should move it that way.
    prices[figure.slides] += _SLIDING / 2
    cost[figure.slides] += _SLIDING / 2
    prices[figure.widths] = 0 if worth else 1
    return Program(cost, reach, prices, groups[figure.owners])


def _mended_knots(rows: list[Rows], clearances: Clearances, step: Floats, play: float) -> Ints:
    """Where the step brings a rule nearer to being met, however little that gains beside the total."""
    knots = [
        own.knots[np.minimum(own.spare.after(step), 0) - own.spare.value > play] for own in rows if own.kind != "width"
    ]
    return np.concatenate([*knots, clearances.mended_by(step, play)])
