"""The instructions of a tape.

A tape's numbers live in one vector `v`, and their adjoints at the same places in `g`. An
instruction is a row (code, out, size, a, b, c): it fills `size` places from `out`. What a, b
and c hold is given with each code.
"""

from enum import IntEnum


class Code(IntEnum):
    # Element by element, on the places that start at a.
    EXP = 0
    LOG = 1
    LOG1P = 2
    EXPM1 = 3
    SQRT = 4
    SIGMOID = 5
    SOFTPLUS = 6
    LOG_GAMMA = 7  # Its slopes share most of the work, so they follow it, in as many places again.
    ERFC = 8
    # Element by element, on the places that start at a and b. c: which of them vary (1, 2, 3).
    ADD = 10
    SUBTRACT = 11
    MULTIPLY = 12
    DIVIDE = 13
    LESS = 14
    AT_MOST = 15
    EQUAL = 16
    SWITCH = 17  # a if c else b.
    # a is a position in the table of integers.
    GATHER = 20  # The table lists places.
    RUNS = 21  # The table lists b runs: a first place, a length, and a stride of 0 or 1.
    SUM = 22  # The table lists size + 1 boundaries, then the places to add up between them.
    CALL = 23  # The table holds a routine's arguments. b, c: the forward and adjoint routines.
    PRODUCTS = 24  # The table lists b pairs of runs to multiply. c: which of the two vary.
    RUN_SUM = 25  # The table lists size runs to add up: a first place and a length.
    # Rows of length b, that start at a.
    ROW_MAX = 31
    ROW_CUMULATE = 32
    MATRIX_PRODUCT = 33  # a: the left factor. At b, the table gives sizes and the right one.
