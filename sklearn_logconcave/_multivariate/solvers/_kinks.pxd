from ..._core._buffer cimport Buffer
from ..._core._team cimport MAX_PARTS

cdef struct Entry:  # of a symmetric matrix, below the diagonal
    int row, column
    double value

cdef struct Sheet:  # what one part of the simplices adds to a metric
    double* diagonal
    Buffer entries, scratch
    Py_ssize_t size  # in entries; -1 without memory


cdef class Metric:
    cdef Sheet[MAX_PARTS] sheets
    cdef const int[::1] rows
    cdef double[:, ::1] diagonals
    cdef Py_ssize_t parts, readings
