"""Many frames, on one machine or a cluster."""
