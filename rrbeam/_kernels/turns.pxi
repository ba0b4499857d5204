from _thread import allocate_lock
from collections import deque


cdef extern from "Python.h":
    unsigned long PyThread_get_thread_ident()


cdef class Turns:
    """Lets threads use one beamformer in the order in which they ask.

    A plain lock would not do: a stream that calls `process` in a loop takes it again before a waiting
    thread has woken. Here the turn is handed straight to the next in line. The GIL guards the fields.
    """

    cdef bint taken
    cdef bint processing      # a `process` call has its turn, or is waiting for it
    cdef unsigned long owner  # the thread whose turn it is, once it has woken
    cdef object waiting       # a closed lock for each thread in line

    def __cinit__(self):
        self.waiting = deque()

    def try_process(self, beamformer, snapshots, out):
        """The whole of a usual `Beamformer.process`. None means that Python must look closer."""
        if self.taken:
            return None
        self.taken = self.processing = True
        self.owner = PyThread_get_thread_ident()
        try:
            return beamformer._kernel.process(snapshots, out, beamformer)
        finally:
            self.leave(True)

    def enter(self, bint processing):
        """Wait for a turn. False refuses a second `process`, and a thread that would wait for itself."""
        gate = allocate_lock()  # First, since allocating may let another thread run.
        gate.acquire()
        if (processing and self.processing) or self.owner == PyThread_get_thread_ident():
            return False
        self.processing |= processing
        if self.taken:
            self.waiting.append(gate)
            try:
                gate.acquire()
            except BaseException:  # Ctrl-C
                if gate in self.waiting:
                    self.waiting.remove(gate)
                    self.processing &= not processing
                else:
                    self.leave(processing)
                raise
        self.taken = True
        self.owner = PyThread_get_thread_ident()
        return True

    cpdef leave(self, bint processing):
        self.owner = 0
        self.processing &= not processing
        if self.waiting:
            self.waiting.popleft().release()
        else:
            self.taken = False
