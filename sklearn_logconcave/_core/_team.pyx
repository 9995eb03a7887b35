"""Threads that share the parts of a kernel, at intervals too short for a Python thread pool.

A part goes to whichever thread asks first, the caller included, so a helper that the system has
not woken delays no one. Components write to memory of their own, so who ran them leaves no trace.
"""

from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)

from contextvars import ContextVar

cdef enum:
    CALLER = -1
    POLLS = 50_000  # a few tenths of a millisecond: waking from sleep takes as long as a part

MOST_THREADS = MAX_PARTS


cdef void acquire(PyThread_type_lock lock) noexcept nogil:
    cdef int _
    for _ in range(POLLS):
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef PyThread_type_lock held_lock() except NULL:
    cdef PyThread_type_lock lock = PyThread_allocate_lock()
    if lock == NULL:
        raise MemoryError
    PyThread_acquire_lock(lock, WAIT_LOCK)
    return lock


cdef void discard(PyThread_type_lock lock) noexcept:
    if lock != NULL:
        PyThread_acquire_lock(lock, NOWAIT_LOCK)
        PyThread_release_lock(lock)
        PyThread_free_lock(lock)


cdef class Team:
    """The caller's thread and some helpers, each of which is a thread inside `serve`."""

    def __cinit__(self, Py_ssize_t helpers):
        self.helpers = min(helpers, MAX_PARTS)
        self.guard, self.finished = held_lock(), held_lock()
        PyThread_release_lock(self.guard)
        for helper in range(self.helpers):
            self.calls[helper], self.idle[helper] = held_lock(), True

    def __dealloc__(self):
        discard(self.guard)
        discard(self.finished)
        for helper in range(self.helpers):
            discard(self.calls[helper])

    def serve(self, Py_ssize_t helper):
        """Run parts until the team is dismissed."""
        cdef bint dismissed = False
        with nogil:
            while not dismissed:
                acquire(self.calls[helper])
                self.work(helper)
                acquire(self.guard)
                dismissed = self.task == NULL
                PyThread_release_lock(self.guard)

    def dismiss(self):
        with nogil:
            self.run(NULL, NULL, 0)

    cdef void run(self, Task task, void* job, Py_ssize_t parts) noexcept nogil:
        """Call task(job, part) for every part, and return when all have ended."""
        cdef Py_ssize_t part, helper
        if self.helpers == 0 or parts == 1:
            for part in range(parts):
                task(job, part)
            return
        acquire(self.guard)
        self.task, self.job, self.parts, self.claimed, self.done = task, job, parts, 0, 0
        for helper in range(self.helpers):
            if self.idle[helper]:
                self.idle[helper] = False
                PyThread_release_lock(self.calls[helper])
        PyThread_release_lock(self.guard)
        if parts:
            self.work(CALLER)
            acquire(self.finished)

    cdef void work(self, Py_ssize_t helper) noexcept nogil:
        cdef Py_ssize_t part
        acquire(self.guard)
        while self.claimed < self.parts:
            part = self.claimed
            self.claimed += 1
            PyThread_release_lock(self.guard)
            self.task(self.job, part)
            acquire(self.guard)
            self.done += 1
            if self.done == self.parts:
                PyThread_release_lock(self.finished)
        if helper != CALLER:
            self.idle[helper] = True
        PyThread_release_lock(self.guard)


active_team = ContextVar("active_team", default=Team(0))


cdef Team current_team():
    return active_team.get()
