"""The drop-in layer: POT's functions on our engine."""
