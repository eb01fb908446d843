"""The router's own model of a test chip, for tests of single stages."""

from router.api.loading import load
from router.design.assemble import build_design


def design_of(chip, **changes):
    loaded = load({"layout": chip.cell(), **chip.options(**changes)})
    return build_design(loaded.artwork, loaded.job).first_layer
