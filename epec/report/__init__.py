"""A result as one HTML page, and that page's figures as Matplotlib functions."""

from .style import label, new_figure, series_style

__all__ = ["label", "new_figure", "series_style"]
