"""Noise models and priors."""
