import argparse
from pathlib import Path

from layouts.option_pictures.drawing import draw_picture
from layouts.option_pictures.pictures import PICTURES
from layouts.option_pictures.routing import route_panel

parser = argparse.ArgumentParser(description="Route the manual's examples, and draw a picture of each.")
parser.add_argument("folder", type=Path, help="where the pictures go")
parser.add_argument("names", nargs="*", help="draw only these (default: all)")
arguments = parser.parse_args()

arguments.folder.mkdir(parents=True, exist_ok=True)
for name in arguments.names or PICTURES:
    draw_picture([route_panel(panel) for panel in PICTURES[name]], arguments.folder / f"{name}.png")
