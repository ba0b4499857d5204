"""A stretch of a file as memory, which cannot crash the process.

Touching a mapped page that the file has lost, or that the disk cannot read, raises SIGBUS. While any stretch
is mapped, a handler answers that by putting zeros in the stretch's place and marking it as lost. Every other
SIGBUS goes where it went before.
"""

from libc.errno cimport errno

import os


cdef extern from *:
    """
    #include <signal.h>
    #include <sys/mman.h>
    #ifndef MAP_POPULATE
    #define MAP_POPULATE 0
    #endif

    /* Changed only with the GIL held. A slot is free when its size is 0. */
    #define SLOTS 64
    static struct { char *volatile start; volatile size_t size; volatile int lost; } slots[SLOTS];
    static struct sigaction before;
    static int mapped;

    static void on_bus_error(int number, siginfo_t *info, void *context) {
        for (int i = 0; i < SLOTS; i++)
            if ((size_t)((char *)info->si_addr - slots[i].start) < slots[i].size) {
                int flags = MAP_FIXED | MAP_PRIVATE | MAP_ANON;
                slots[i].lost = 1;
                if (mmap(slots[i].start, slots[i].size, PROT_READ, flags, -1, 0) != MAP_FAILED) return;
            }
        sigaction(SIGBUS, &before, NULL);
        before = (struct sigaction){.sa_handler = SIG_DFL};  /* In case that one hands it back. */
        raise(SIGBUS);
    }

    static void watch(int slot, char *start, size_t size) {
        struct sigaction ours = {.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO | SA_ONSTACK};
        if (!mapped++) sigaction(SIGBUS, &ours, &before);
        slots[slot].start = start, slots[slot].lost = 0, slots[slot].size = size;
    }

    static void forget(int slot) {
        struct sigaction now;
        slots[slot].size = 0;
        if (!--mapped && !sigaction(SIGBUS, NULL, &now) && now.sa_sigaction == on_bus_error)
            sigaction(SIGBUS, &before, NULL);
    }
    """
    ctypedef struct Slot:
        size_t size
        bint lost

    enum: SLOTS, PROT_READ, MAP_SHARED, MAP_POPULATE, MADV_DONTNEED
    Slot slots[SLOTS]
    void *MAP_FAILED
    void *mmap(void *, size_t, int, int, int, long long) nogil
    int madvise(void *, size_t, int) nogil
    int munmap(void *, size_t) nogil
    void watch(int slot, char *start, size_t size)
    void forget(int slot)


# Where the page cache has pages this large, a whole one is mapped far more quickly than a part of one.
cdef long long HUGE_PAGE = 1 << 21


cdef class Mapped:
    cdef char *start
    cdef size_t size, skip, wanted
    cdef int slot

    def __cinit__(self, int descriptor, long long offset, size_t size):
        cdef void *start
        self.slot = -1
        self.skip, self.wanted = offset % HUGE_PAGE, size
        self.size, offset = (self.skip + size + HUGE_PAGE - 1) // HUGE_PAGE * HUGE_PAGE, offset - self.skip
        with nogil:
            start = mmap(NULL, self.size, PROT_READ, MAP_SHARED | MAP_POPULATE, descriptor, offset)
        if start == MAP_FAILED:
            raise OSError(errno, os.strerror(errno))
        self.start = <char *>start
        for slot in range(SLOTS):
            if not slots[slot].size:
                self.slot = slot
                watch(slot, self.start, self.size)
                return
        raise OSError("too many stretches are mapped")

    def __dealloc__(self):
        if self.slot >= 0:
            forget(self.slot)
        if self.start:
            with nogil:
                munmap(self.start, self.size)

    @property
    def __array_interface__(self):
        data = <size_t>self.start + self.skip, True
        return {"version": 3, "typestr": "|u1", "shape": (self.wanted,), "data": data}

    def release(self):
        with nogil:
            madvise(self.start, self.size, MADV_DONTNEED)
        return not slots[self.slot].lost
