cdef struct Curve:
    # A piecewise linear log-density, to be convolved with a Gaussian.
    Py_ssize_t count
    const double* knots
    const double* heights
    double bandwidth


cdef double smoothed_logpdf_at(const Curve* curve, double x) noexcept nogil
cdef double smoothed_cdf_at(const Curve* curve, double x) noexcept nogil
