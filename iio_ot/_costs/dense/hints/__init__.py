"""What a few cells of a matrix suggest about a start. Any of it may be wrong."""
