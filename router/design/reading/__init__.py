"""The shapes, labels and pads of a layout. Start at `flatten`, which returns them as an `Artwork`."""
