"""The way of a frame through the stages, and its result."""
