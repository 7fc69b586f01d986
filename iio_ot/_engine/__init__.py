"""Iterated Inside-Out (Bargetto, Della Croce and Scatamacchia, arXiv:2302.10826) on flat arrays.

The problem has `m` sources and `n` sinks, numbered together as nodes: row `i` is node `i` and
column `j` is node `m + j`. A basic plan is a spanning `tree` on them. The engine knows that tree
and a list of `arcs`, the working set; it knows nothing of matrices, images or points.

One round (`rounds.py`) does four things:

1. `relabel` stores the tree in preorder and computes the potentials, once.
2. `find_candidates` lists the arcs of negative reduced cost, most negative first.
3. `inside` pushes mass along each candidate's path in the frozen tree. The plan gets cheaper
   and leaves the vertices of the polytope for its inside.
4. `out` takes each arc that was pushed on and either drops it or swaps it into the tree. The
   plan is a vertex again, and no dearer.

Where a round makes few pivots, `detours.py` follows the out phase; the paper has no such step.

Masses are integers, perturbed so that no tree has an empty arc (`masses.py`). So the first
candidate of a round always moves mass, the cost falls strictly, and no tree can come back.
"""
