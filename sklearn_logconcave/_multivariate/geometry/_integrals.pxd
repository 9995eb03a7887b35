cdef double divided_difference(const double* nodes, Py_ssize_t count) noexcept nogil
