"""Splitting algorithms. They know terms and transfer functions, not noise models or files."""
