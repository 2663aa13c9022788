"""Simulated experiments: the forward model, a test chart and the paper."""
