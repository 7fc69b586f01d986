"""Cost sources: dense and sparse matrices, grids and point clouds, behind one interface."""
