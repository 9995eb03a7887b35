cdef extern from "lanes.h" nogil:
    enum: LANES
    # Declared as numbers so that Cython lets the operators through.
    ctypedef double Lanes
    ctypedef long long LaneMask
    ctypedef void avx2_void

    Lanes every_lane(double x)
    double get_lane(Lanes v, Py_ssize_t i)
    double sum_lanes(Lanes v)
    LaneMask exceeds(Lanes a, Lanes b)
    Lanes choose(LaneMask mask, Lanes a, Lanes b)
    Lanes magnitude(Lanes v)
    Lanes fetch(const double* base, const Py_ssize_t* at, Py_ssize_t offset)
    bint processor_has_avx2()


cdef bint avx2_chosen() noexcept nogil
