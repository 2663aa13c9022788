"""From raw frames to likelihoods, and the geometry that the data themselves reveal."""
