"""The whole job: automatic choices, the run and its result."""
