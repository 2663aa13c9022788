"""Previews and figures."""

from .page import Page
from .plotting import curves, focus_curve, gallery
from .result_preview import preview
