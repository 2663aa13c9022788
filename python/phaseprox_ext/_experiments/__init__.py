"""Simulated experiments: the forward model, a test chart, the demo and the paper."""
