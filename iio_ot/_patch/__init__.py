"""Putting our functions in the place of POT's."""
