"""Costs held in a dense matrix. Nothing in `hints` bears on the answer."""
