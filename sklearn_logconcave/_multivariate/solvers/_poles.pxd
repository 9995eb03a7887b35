cdef double dot(const double[::1] a, const double[::1] b) noexcept
