"""Simulated holograms, and a test chart."""

from .chart import usaf_chart
from .holograms import simulate
