"""Costs between clouds of points, in linear memory. A new metric goes in `metrics.py`."""
