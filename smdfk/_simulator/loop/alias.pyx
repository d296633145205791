"""Walker's alias tables, for `pick` of random.pxd."""

from libc.stdint cimport int64_t, uint16_t, uint32_t

from smdfk._simulator.loop.random cimport AliasRow

import numpy as np


def alias_tables(weights):
    """One for each row of up to 65,536 weights, in a buffer that is typed as doubles."""
    cdef double[:, ::1] chances = np.ascontiguousarray(weights * (weights.shape[1] / weights.sum(1, keepdims=True)))
    cdef double[:, ::1] tables = np.empty(weights.shape)
    cdef int64_t size = chances.shape[1], table, row, other, short, tall
    cdef int64_t[::1] waiting = np.empty(size, dtype=np.int64)  # the short rows from the front, the tall from the back
    cdef AliasRow *rows
    for table in range(chances.shape[0]):
        rows, short, tall = <AliasRow *>&tables[table, 0], 0, size
        for row in range(size):
            rows[row].threshold, rows[row].picks[0], rows[row].picks[1] = 0, <uint16_t>row, <uint16_t>row
            if chances[table, row] < 1:
                waiting[short], short = row, short + 1
            else:
                tall -= 1
                waiting[tall] = row
        while short and tall < size:
            row, other = waiting[short - 1], waiting[tall]
            rows[row].threshold = <uint32_t>max(chances[table, row] * 2.0 ** 32, 0.0)
            rows[row].picks[1] = <uint16_t>other
            chances[table, other] -= 1 - chances[table, row]
            if chances[table, other] < 1:
                waiting[short - 1], tall = other, tall + 1
            else:
                short -= 1
    return np.asarray(tables)
