# Memory that a kernel keeps between calls: a fresh page costs as much as the work done on it.

from libc.stdlib cimport free, realloc

cdef extern from "memory_hints.h" nogil:
    void prefetch(const void* address)
    void ask_for_huge_pages(char* data, size_t size)

cdef struct Buffer:
    char* data
    Py_ssize_t size  # in bytes


cdef inline bint reserve(Buffer* buffer, Py_ssize_t size) noexcept nogil:
    """Make room for `size` bytes and keep the contents; False if there is no memory."""
    cdef char* larger
    if size <= buffer.size:
        return True
    size += size // 2
    larger = <char*>realloc(buffer.data, size)
    if larger == NULL:
        return False
    ask_for_huge_pages(larger, size)
    buffer.data, buffer.size = larger, size
    return True


cdef inline bint renew(Buffer* buffer, Py_ssize_t size) noexcept nogil:
    """As `reserve`, where the contents need not be kept."""
    if size > buffer.size:
        free(buffer.data)
        buffer.data, buffer.size = NULL, 0
    return reserve(buffer, size)
