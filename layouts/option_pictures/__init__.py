"""The manual's before-and-after pictures. Each is a tiny layout that is routed with and without one option.

To draw them again, run `python -m layouts.option_pictures docs/options` in the clone's folder.
"""
