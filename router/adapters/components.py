"""All that `route_ports` needs of gdsfactory, in one module that is imported only when it is called.

The work is done by `pdk` for layers and cross-sections, by `port_pads` for the way in, and by `net_cells` for the way
out.
"""

from collections.abc import Sequence
from typing import Any

import klayout.db as db

from router.adapters.cells import require_unlocked
from router.adapters.net_cells import SECTION_PROPERTY, NetDrawer, PortPair, cell_prefix_for
from router.adapters.off_grid import copy_as_written
from router.adapters.pdk import cleared_layer_of, has_clearance, is_layer_name, layer_of, profile_of, tables_of
from router.adapters.port_pads import PortPads, key_of, name_of_instance
from router.design.stored_wires.marks import wire_cells
from router.model.job import GivenPad
from router.model.values import Layer, layer_entries, layer_name
from router.model.wire import Piece

__all__ = ["Link", "Scene", "cleared_layer_of", "layer_of", "profile_of", "tables_of"]

Link = tuple[tuple[Any, str], tuple[Any, str]]
"""Two ports that are to be joined, each with the name of its pad."""

# Scratch layers in the copy, with numbers that no PDK is likely to use. Each instance to avoid gets its own datatype on
# the first.
_INSTANCE_LAYER_NUMBER = 65000
_EARLIER_SECTIONS: Layer = (64999, 0)


class Scene:
    """A component that is being routed on these `layers`. If the call `replaces`, the nets of earlier calls go.

    Attributes:
        cell: A copy of the component to route in, so that a failure leaves the component as it was.
        phrases: What messages say of the copy's scratch layers, each with the words that the user would know.
    """

    def __init__(self, component: Any, layers: Sequence[Layer], replaces: bool) -> None:
        require_unlocked(component.kdb_cell)
        self._component = component
        self._layers = layers
        self._replaces = replaces
        self._layout, self.cell = copy_as_written(component)
        self.phrases: dict[str, str] = {}
        self._avoided_instance_count = 0
        self._earlier_nets = []
        if replaces:
            self._remove_earlier_wires(self.cell)
        else:
            self._earlier_nets = [instance for instance in component.insts if self._is_net_cell(instance.cell)]

    def find_pads(self, sides: Sequence[Sequence[Any]], straights: Sequence[float]) -> list[list[GivenPad]]:
        """A pad for each port of each side. `straights` has each side's straight length, in um."""
        return PortPads(self._component, self.cell, self._layers).find_pads(sides, straights)

    def add_keep_outs(self, entries: Any) -> list[Any]:
        """Turn layers and instances to keep off, each alone or with a clearance, into the entries that `route` takes.

        An instance may go by its name. Its bounding box is drawn on a scratch layer.
        """
        is_one_pair = isinstance(entries, tuple) and len(entries) == 2 and type(entries[1]) in (int, float)
        entry_list = [entries] if is_one_pair or _is_instance(entries) else layer_entries(entries)
        instances = {instance.name: instance for instance in (*self._component.insts, *self._component.vinsts)}
        avoided = []
        for entry in entry_list:
            target, clearance = entry if has_clearance(entry) else (entry, None)
            if isinstance(target, str) and not is_layer_name(target):
                target = instances.get(target, target)
            layer = self._draw_keep_out(target) if _is_instance(target) else layer_of(target)
            avoided.append(layer_name(layer) if clearance is None else (layer, clearance))
        return avoided

    def add_earlier_sections(self, ports: Sequence[Any]) -> list[str]:
        """Draw the sections of earlier calls' nets on a scratch layer, and list that layer if there are any.

        Nets that share one of these ports are left out, since the new wires join them.
        """
        positions = self._positions_of(ports)
        polygons = []
        for instance in self._earlier_nets:
            if positions.isdisjoint(self._positions_of(instance.ports)):
                polygons += self._sections_of(instance)
        self.cell.shapes(self._layout.layer(*_EARLIER_SECTIONS)).insert(db.Region(polygons))
        self.phrases[f"a shape on {layer_name(_EARLIER_SECTIONS)}"] = "a section of an earlier route"
        return [layer_name(_EARLIER_SECTIONS)] if polygons else []

    def draw_nets(
        self, nets: Sequence[Any], pieces: Sequence[Piece], sections: Sequence[Piece], links: Sequence[Link]
    ) -> list[Any]:
        """Add an instance to the component for each `RoutedNet`, and return a route for each two ports."""
        if self._replaces:
            self._remove_earlier_wires(self._component.kdb_cell)
        pairs = [PortPair(start, end, start_pad) for (start, start_pad), (end, _) in links]
        drawer = NetDrawer(self._component, self.cell, self._layers, self._earlier_nets)
        return drawer.draw_nets(nets, pieces, sections, pairs)

    def _draw_keep_out(self, instance: Any) -> Layer:
        layer = _INSTANCE_LAYER_NUMBER, self._avoided_instance_count
        self._avoided_instance_count += 1
        self.cell.shapes(self._layout.layer(*layer)).insert(instance.dbbox())
        self.phrases[f"a shape on {layer_name(layer)}"] = f"the instance {name_of_instance(instance)}"
        return layer

    def _positions_of(self, ports: Sequence[Any]) -> set[tuple[int, int]]:
        return {key_of(port, self._layout.dbu).position for port in ports}

    def _sections_of(self, net_instance: Any) -> list[db.Polygon]:
        polygons = []
        for index in self._component.kcl.layout.layer_indexes():
            for shape in net_instance.cell.kdb_cell.each_shape(index):
                if shape.property(SECTION_PROPERTY):
                    polygons.append(shape.polygon.transformed(net_instance.instance.cplx_trans))
        return polygons

    def _is_net_cell(self, cell: Any) -> bool:
        return bool(cell.name.startswith(cell_prefix_for(self._layers)))

    def _remove_earlier_wires(self, cell: db.Cell) -> None:
        """Remove the instances that `route_ports` added, and those that `add_to` did."""
        wire_cell_indexes = {wire_cell.cell_index() for wire_cell in wire_cells(cell, self._layers[0])}
        earlier = [
            instance
            for instance in cell.each_inst()
            if self._is_net_cell(instance.cell) or instance.cell_index in wire_cell_indexes
        ]
        for instance in earlier:
            cell.erase(instance)


def _is_instance(value: Any) -> bool:
    """Anything with a bounding box will do, so this takes gdsfactory's several kinds of instance."""
    return hasattr(value, "dbbox")
