from cpython.ref cimport PyObject
from libc.math cimport NAN
from libc.string cimport memmove

# A weighted overlap-add bank of K subbands, oversampled twice. Frames of L snapshots begin H = K/2 apart:
#
#     Xₖ[f] = Σₙ h[n] x[fH + n] exp(-2πj kn/K)        y[fH + n] += g[n] Σₖ Yₖ[f] exp(2πj kn/K)
#
# An ordinary kernel turns each subband's X into its Y. Frames lie along the lanes, so two channels fill a
# vector, the FFT needs no shuffle, and a frame's result does not depend on its lane.
#
# Subband H holds both edges of the band, which skew or squint gives different vectors. So filters over
# 2D + 1 of its frames split it into three parts, with a kernel each: a sliver where the edges meet, in row H,
# and one to each side, in rows K and K + 1. They add up to the subband D frames late, and the others wait.
#
# A snapshot with NaN becomes 0, so that those filters cannot spread it. The frames that held it are marked,
# and reach the kernels as NaN.
#
# The FFT is our own because none of the established ones can be called here: NumPy's and SciPy's have no C
# interface, so they need the GIL for each batch, and FFTW is under the GPL.


cdef void transform(cvec *a, Py_ssize_t size, const cplx *turns) noexcept nogil:
    """The DFT in place, two radix-2 stages to a pass. The result is in bit-reversed order."""
    cdef Py_ssize_t i, j, quarter = size // 4, step = 1
    cdef cvec *p
    cdef cvec even, odd, even_gap, odd_gap
    while quarter:
        for j in range(quarter):
            p = a + j
            for i in range(step):
                even, odd = c_add(p[0], p[2 * quarter]), c_add(p[quarter], p[3 * quarter])
                even_gap, odd_gap = c_sub(p[0], p[2 * quarter]), c_sub(p[quarter], p[3 * quarter])
                p[0], even = c_add(even, odd), c_sub(even, odd)
                odd = c_make(v_sub(even_gap.re, odd_gap.im), v_add(even_gap.im, odd_gap.re))
                even_gap = c_sub_turned(even_gap, odd_gap)
                if j:
                    even = c_mul(even, c_all(turns[2 * j * step]))
                    even_gap = c_mul(even_gap, c_all(turns[j * step]))
                    odd = c_mul(odd, c_all(turns[3 * j * step]))
                p[quarter], p[2 * quarter], p[3 * quarter] = even, even_gap, odd
                p += 4 * quarter
        quarter, step = quarter // 4, 4 * step
    if step < size:
        for i in range(0, size, 2):
            a[i], a[i + 1] = c_add(a[i], a[i + 1]), c_sub(a[i], a[i + 1])


cdef class Bank(Kernel):
    """The two halves of the bank, and the samples that wait in them. `analysis` is h, and `synthesis` g.

    `parts` has the taps of the three filters, and `gains` what each part's output is multiplied by.
    """

    cdef public Py_ssize_t filled   # snapshots since the last frame
    cdef public Py_ssize_t lacking  # snapshots until a frame lies wholly within the stream
    cdef Py_ssize_t size, hop, length, batch
    cdef Py_ssize_t reach  # D
    cdef Py_ssize_t pitch  # rows from one subband to the next: more than `batch`, to spread over the cache
    cdef real *h
    cdef real *g           # repeated for I, Q and each beam
    cdef cplx *turns
    cdef int *reverse
    cdef cplx *held        # the input, from the start of the next frame
    cdef cplx *sums        # the output, from one hop before that
    cdef cplx *parts
    cdef real[3] gains
    cdef cplx *unsplit     # subband H, from 2D frames back
    cdef cplx *late        # each subband's last D outputs
    cdef real *marks       # of the frames, from D back
    cdef cplx *X
    cdef cplx *Y           # A kernel's outputs start at frame D.
    cdef cvec *work
    cdef cplx *frames

    def __cinit__(self, Py_ssize_t m, Py_ssize_t beams, Py_ssize_t size, analysis, synthesis, parts, gains):
        cdef Py_ssize_t k
        self.beams, self.size, self.hop, self.length = beams, size, size // 2, len(analysis)
        if m < 2 or beams < 1 or size < 2 or size & (size - 1) or self.length % size or not self.length:
            raise ValueError("a bank needs two channels, 2ⁿ subbands, and whole frames of them")
        self.batch = 16 * max(2, min(16, 4096 // (size * m)))
        self.reach, self.gains = parts.shape[1] // 2, gains
        self.pitch, self.lacking = self.batch + max(8, self.reach), self.length - 1
        self.parts = <cplx *>self.numbers("parts", "complex", 3 * (2 * self.reach + 1))
        self.buffers["parts"] = parts
        self.h = <real *>self.numbers("h", "real", self.length)
        self.g = <real *>self.numbers("g", "real", 2 * beams * self.length)
        self.turns = <cplx *>self.numbers("turns", "complex", size)
        self.buffers["h"], self.buffers["g"] = analysis, numpy.repeat(synthesis, 2 * beams)
        self.buffers["turns"] = numpy.exp(-2j * numpy.pi * numpy.arange(size) / size)
        self.reverse = <int *>self.scratch(size * sizeof(int))
        for k in range(size):
            self.reverse[k] = self.reverse[k // 2] // 2 + k % 2 * self.hop
        self.held = <cplx *>self.numbers("held", "complex", (self.length + self.batch * self.hop) * m)
        self.sums = <cplx *>self.numbers("sums", "complex", (self.length + self.pitch * self.hop) * beams)
        self.unsplit = <cplx *>self.numbers("unsplit", "complex", (2 * self.reach + self.batch) * m)
        self.late = <cplx *>self.numbers("late", "complex", size * self.reach * beams)
        self.marks = <real *>self.numbers("marks", "real", self.marked() + self.batch)
        self.X = <cplx *>self.scratch((size + 2) * self.pitch * m * sizeof(cplx))
        self.Y = <cplx *>self.scratch((size + 2) * self.pitch * beams * sizeof(cplx))
        self.work = <cvec *>self.scratch((max(beams, 2) + 1) * size * sizeof(cvec))
        self.frames = <cplx *>self.scratch(beams * size * sizeof(cvec))

    cdef inline Py_ssize_t marked(self) noexcept nogil:
        return self.reach + self.length // self.hop

    cdef void take(self, const cplx *x, Py_ssize_t count) noexcept nogil:
        """Add snapshots to `held`, and count those with NaN or infinity."""
        cdef Py_ssize_t f, i, j, total = count * self.m
        cdef cplx *target = self.held + (self.length - self.hop + self.filled) * self.m
        cdef const real *part
        cdef cvec check = c_zero()
        memcpy(target, x, total * sizeof(cplx))
        for i in range(total // LANES):
            part = <const real *>(x + i * LANES)
            check = c_add(check, c_make(v_load(part), v_load(part + LANES)))
        for i in range(max(count - LANES, 0) if all_finite(check) else 0, count):
            for j in range(i * self.m, (i + 1) * self.m):
                if not (isfinite(x[j].re) and isfinite(x[j].im)):
                    self.skipped += 1
                    memset(target + i * self.m, 0, self.m * sizeof(cplx))
                    for f in range(self.reach, self.marked()):
                        self.marks[(self.filled + i) // self.hop + f] = 1
                    break

    cdef void analyse(self, Py_ssize_t first) noexcept nogil:
        """X for LANES frames from `first` on. Channels go in pairs, and an odd one overlaps."""
        cdef Py_ssize_t _tap, pair, c, n, at, m = self.m, size = self.size, stride = self.hop * self.m
        cdef Py_ssize_t taps = self.length // size, pitch = self.pitch * m
        cdef const cplx *x
        cdef const real *h = self.h
        cdef cvec *work = self.work
        cdef cplx *X
        cdef cvec one, other
        cdef cvec[2] both
        for pair in range((m + 1) // 2):
            c = min(2 * pair, m - 2)
            x, X = self.held + first * stride + c, self.X + first * m + c
            for n in range(size):
                one = other = c_zero()
                at = n
                for _tap in range(taps):
                    c_columns(both, x + at * m, stride)
                    if COLUMNS == 1:
                        c_columns(both + 1, x + at * m + 1, stride)
                    one, other = c_scale_add(one, both[0], h[at]), c_scale_add(other, both[1], h[at])
                    at += size
                work[n], work[size + n] = one, other
            transform(work, size, self.turns)
            transform(work + size, size, self.turns)
            for n in range(size):
                c_store_pair(X + self.reverse[n] * pitch, m, work[n], work[size + n])

    cdef inline Py_ssize_t row(self, Py_ssize_t part) noexcept nogil:
        return (self.size - 1 + part if part else self.hop) * self.pitch

    cdef void split(self, Py_ssize_t frames) noexcept nogil:
        cdef Py_ssize_t i, part, t, m = self.m, taps = 2 * self.reach + 1
        cdef cplx *newest = self.unsplit + (taps - 1) * m
        cdef cvec x
        cdef cvec[3] sums
        memcpy(newest, self.X + self.row(0) * m, frames * m * sizeof(cplx))
        for i in range((frames * m + LANES - 1) // LANES):
            sums[0] = sums[1] = sums[2] = c_zero()
            for t in range(taps):
                x = c_load(newest + i * LANES - t * m)
                for part in range(3):
                    sums[part] = c_mul_add(sums[part], x, c_all(self.parts[part * taps + t]))
            for part in range(3):
                c_store(self.X + self.row(part) * m + i * LANES, sums[part])
        memmove(self.unsplit, self.unsplit + frames * m, (taps - 1) * m * sizeof(cplx))

    cdef void spoil(self, Py_ssize_t frames) noexcept nogil:
        cdef Py_ssize_t f, k
        for f in range(frames):
            for k in range(self.size + 2 if self.marks[f] or self.marks[f + self.reach] else 0):
                if self.marks[f if k == self.hop or k >= self.size else f + self.reach]:
                    self.X[(k * self.pitch + f) * self.m].re = NAN
        memmove(self.marks, self.marks + frames, self.marked() * sizeof(real))
        memset(self.marks + self.marked(), 0, frames * sizeof(real))

    cdef void join(self, Py_ssize_t frames) noexcept nogil:
        """Make each of the K rows of Y start with the next frame to synthesise."""
        cdef Py_ssize_t i, k, part, beams = self.beams, wait = self.reach * self.beams
        cdef cplx total
        for k in range(self.size):
            memcpy(self.Y + k * self.pitch * beams, self.late + k * wait, wait * sizeof(cplx))
            memcpy(self.late + k * wait, self.Y + (k * self.pitch + frames) * beams, wait * sizeof(cplx))
        for i in range(frames * beams):
            total = z_make(0, 0)
            for part in range(3):
                total = z_scale_sub(total, self.Y[self.row(part) * beams + wait + i], -self.gains[part])
            self.Y[self.row(0) * beams + i] = total

    cdef void synthesise(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
        """Add `count` frames of Y from `first` on to `sums`. They are LANES at most."""
        cdef Py_ssize_t b, f, i, k, start, beams = self.beams, size = self.size, width = 2 * size * self.beams
        cdef cvec *work = self.work
        cdef cvec *rows = work + size
        cdef const cplx *y
        cdef const real *frame
        cdef const real *g
        cdef real *total
        cdef cvec[2] loaded
        for b in range(beams):
            for k in range(size):  # The DFT of the subbands in reverse is their inverse DFT.
                y = self.Y + (k * self.pitch + first) * beams
                if beams == 1:
                    loaded[0] = c_load(y)
                else:
                    load_channels(loaded, y, b, beams)
                work[-k & (size - 1)] = loaded[0]
            transform(work, size, self.turns)
            for k in range(size):
                rows[self.reverse[k] * beams + b] = work[k]
        for i in range(0, size * beams, 2):
            c_store_pair(self.frames + i, size * beams, rows[i], rows[i + 1])
        for f in range(count):
            frame = <real *>self.frames + f * width
            for start in range(self.length // size):
                total = <real *>(self.sums + (first + f + 1) * self.hop * beams) + start * width
                g = self.g + start * width
                for k in range(width // LANES):
                    i = k * LANES
                    v_store(total + i, v_mul_add(v_load(total + i), v_load(g + i), v_load(frame + i)))
                for i in range(width - width % LANES, width):
                    total[i] += g[i] * frame[i]

    cdef void give(self, cplx *y, Py_ssize_t count, Py_ssize_t frames) noexcept nogil:
        """Hand over an output for each of the `count` snapshots just taken, and move `frames` hops on."""
        cdef Py_ssize_t used = frames * self.hop, m = self.m, beams = self.beams
        memcpy(y, self.sums + self.filled * beams, count * beams * sizeof(cplx))
        self.filled += count - used
        self.lacking = max(self.lacking - count, 0)
        if frames:
            memmove(self.held, self.held + used * m, self.length * m * sizeof(cplx))
            memmove(self.sums, self.sums + used * beams, self.length * beams * sizeof(cplx))
            memset(self.sums + self.length * beams, 0, used * beams * sizeof(cplx))


cdef inline long long until_refresh(Adaptive kernel) noexcept nogil:
    return max(kernel.due - kernel.seen, 1) if kernel.peak > 0 else 1


ctypedef void (*Pooling)(
    void *pool, const double **R, const double *units, double *w, bint follow
) noexcept nogil


cdef class Subbands(Kernel):
    """Runs one of `kernels` in each row of `bank`. Each of `owners` is told when its kernel pauses."""

    cdef Bank bank
    cdef tuple kernels, owners
    cdef PyObject **each
    cdef Py_ssize_t count
    cdef bint learns
    cdef object shared
    cdef Pooling pooling
    cdef long long *due     # each kernel's, before a batch
    cdef PyObject **pooled  # This and the next three are for `pooling`, in its order.
    cdef const double **R
    cdef double *units
    cdef double *w

    def __cinit__(self, Py_ssize_t m, Bank bank not None, kernels, owners):
        cdef Kernel kernel
        self.bank, self.beams, self.count = bank, bank.beams, bank.size + 2
        self.kernels, self.owners = tuple(kernels), tuple(owners)
        self.each = <PyObject **>self.scratch(self.count * sizeof(PyObject *))
        for k, kernel in zip(range(self.count), self.kernels, strict=True):
            if kernel is None or (kernel.m, kernel.beams, bank.m) != (m, bank.beams, m):
                raise ValueError("every kernel must be for the bank's channels and beams")
            self.each[k], self.learns = <PyObject *>kernel, isinstance(kernel, Adaptive)

    def pool(self, shared, rows):
        """Call a Pool of `rows` after each refresh. No subband then runs past another's refresh."""
        if shared.shape != (self.beams, self.count, self.m) or set(map(type, self.kernels)) != {Designed}:
            raise ValueError("the pool is for other subbands")
        self.pooled = <PyObject **>self.scratch(self.count * sizeof(PyObject *))
        for k in range(self.count):
            kernel = self.kernels[rows[k]]
            self.pooled[k] = <PyObject *>kernel
        self.due = <long long *>self.scratch(self.count * sizeof(long long))
        self.R = <const double **>self.scratch(self.count * sizeof(double *))
        self.units = <double *>self.scratch((1 + 2 * self.beams * self.m) * self.count * sizeof(double))
        self.w, self.shared = self.units + self.count, shared
        self.pooling = <Pooling>PyCapsule_GetPointer(shared.function, "rrbeam.pool")

    def refreshed(self):
        """The subbands have been designed afresh, outside their schedule."""
        if self.pooling:
            self.share(False)

    cdef void share(self, bint follow) noexcept nogil:
        cdef Py_ssize_t b, i, k, size = self.count, width = 2 * self.m
        cdef double least = 1e308
        cdef PyObject *one
        for k in range(size):
            if (<Designed>self.each[k]).peak > 0:
                least = min((<Designed>self.each[k]).gain, least)
        for k in range(size):
            one = self.pooled[k]
            self.R[k], self.units[k] = (<Designed>one).R, min(least / (<Designed>one).gain, 1) ** 2
            for b in range(self.beams):
                for i in range(width):
                    self.w[(b * size + k) * width + i] = (<Designed>one).designed[b * width + i]
        self.pooling(<void *>self.shared, self.R, self.units, self.w, follow)
        for k in range(size):
            one = self.pooled[k]
            for b in range(self.beams):
                for i in range(width):
                    (<real *>(<Designed>one).w)[b * width + i] = self.w[(b * size + k) * width + i]

    cdef int run_all(self, const cplx *x, Py_ssize_t n, cplx *y, owner) except -1:
        cdef Py_ssize_t stop, done = 0, piece = 1 + (1 << 26) // (self.m * self.m)
        cdef unsigned mode
        if self.bank.lacking and self.learns:  # The stream's sudden start splashes into every subband.
            done = min(n, self.bank.lacking)
            (<Kernel?>owner._frozen_kernel()).run_all(x, done, y, owner)
        while done < n:
            self.frozen = None
            stop = done + min(n - done, piece)
            with nogil:
                mode = flush_subnormals()
                try:
                    while done < stop:
                        done += self.run_batch(x + done * self.m, stop - done, y + done * self.beams)
                finally:
                    restore_mode(mode)
            PyErr_CheckSignals()
        return 0

    cdef Py_ssize_t run_batch(self, const cplx *x, Py_ssize_t n, cplx *y) except -1 nogil:
        """Returns how many snapshots were done."""
        cdef Py_ssize_t k, f, frames = self.bank.batch
        cdef bint refreshed = False
        for k in range(self.count if self.pooling else 0):
            frames = min(until_refresh(<Adaptive>self.each[k]), frames)
            self.due[k] = (<Adaptive>self.each[k]).due
        n = min(n, frames * self.bank.hop - self.bank.filled)
        frames = (self.bank.filled + n) // self.bank.hop
        self.bank.take(x, n)
        for f in range((frames + LANES - 1) // LANES):
            self.bank.analyse(f * LANES)
        self.bank.split(frames)
        self.bank.spoil(frames)
        for k in range(self.count if frames else 0):
            self.run_subband(k, frames)
            if self.pooling != NULL and (<Adaptive>self.each[k]).due != self.due[k]:
                refreshed = True
        if refreshed:
            for k in range(self.count):  # Near a NaN, the rows are out of step. The pool needs all afresh.
                if (<Adaptive>self.each[k]).due == self.due[k]:
                    (<Designed>self.each[k]).redesign(False)
            self.share(True)
        if frames:
            self.bank.join(frames)
        for f in range((frames + LANES - 1) // LANES):
            self.bank.synthesise(f * LANES, min(frames - f * LANES, LANES))
        self.bank.give(y, n, frames)
        return n

    cdef int run_subband(self, Py_ssize_t k, Py_ssize_t frames) except -1 nogil:
        cdef Py_ssize_t row = k * self.bank.pitch, stop = row + frames
        cdef PyObject *kernel = self.each[k]
        cdef const cplx *X = self.bank.X
        cdef cplx *Y = self.bank.Y + self.bank.reach * self.beams
        while row < stop:
            row += (<Kernel>kernel).run(X + row * self.m, stop - row, Y + row * self.beams)
            if (<Kernel>kernel).paused or (<Kernel>kernel).diverged:
                (<Kernel>kernel).paused = (<Kernel>kernel).diverged = False
                with gil:
                    self.owners[k]._on_pause()
        return 0
