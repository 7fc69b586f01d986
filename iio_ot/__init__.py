"""Exact optimal transport on an Iterated Inside-Out solver."""
