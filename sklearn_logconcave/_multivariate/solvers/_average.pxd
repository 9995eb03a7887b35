from ..._core._buffer cimport Buffer
from ..._core._team cimport MAX_PARTS
from ._kinks cimport Metric

cdef packed struct Cell:
    double older, recent
    int column

cdef struct Block:  # the rows from `first` to `end` of a strict lower triangle
    Py_ssize_t first, end
    Buffer cells, starts  # compressed rows
    Buffer values  # of the average, one for each cell
    Buffer next_cells, next_starts, sums  # their contents matter only within `add`
    bint failed


cdef class FadingAverage:
    cdef Py_ssize_t n, parts
    cdef Block[MAX_PARTS] blocks
    cdef Buffer entries, places  # for sorting a new matrix
    cdef Py_ssize_t[::1] bounds
    cdef double[::1] diagonal, older_diagonal, recent_diagonal
    cdef double older_count, recent_count  # the matrices' total weights, by which sums are divided
    cdef double weight  # of the last matrix
    cdef bint forgetting

    cdef make_room(self, Metric metric)
