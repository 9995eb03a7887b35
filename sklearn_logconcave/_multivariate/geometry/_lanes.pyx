"""The choice, at run time, between the kernels' AVX2 path and their plain one."""

cdef bint chosen = processor_has_avx2()


cdef bint avx2_chosen() noexcept nogil:
    return chosen


def allow_avx2(bint allowed):
    """Return whether the AVX2 path is now taken. It lets tests run the plain one anywhere."""
    global chosen
    chosen = allowed and processor_has_avx2()
    return chosen
