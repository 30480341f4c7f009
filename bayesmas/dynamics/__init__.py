"""The population dynamics, as numba kernels with hand-written adjoints.

Axes are named by letters: Y year, S season, R area, P population, J group (population × sex ×
morph), K class (group × age, with age running fastest), F fishery, L fleet-area (a fishery in one
area), E edge of the habitat graph, U stock-recruit unit. A name that starts with `d` is the
adjoint of the array that it names.
"""
