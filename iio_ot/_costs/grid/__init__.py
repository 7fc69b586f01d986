"""Costs between the cells of grids, with passes in time linear in the cells."""
