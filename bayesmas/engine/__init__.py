"""Fast values and gradients of PyTensor graphs, with nothing to compile for a new graph.

Compiling a graph takes minutes, and an assessment is run many times with small changes. So a
graph is translated, in a fraction of a second, to a tape of array instructions, and one numba
function that is compiled once runs every tape forwards and backwards. Nothing here knows fish.
"""
