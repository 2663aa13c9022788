"""From raw frames to planes: counts, masks and illumination."""
