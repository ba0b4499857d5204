# Everything later takes each channel to hear the emitters, in noise like the others'. This makes it so.
#
# With P = R⁻¹, 1/Pₘₘ is the power of channel m that the others cannot predict. The rest is what it `heard`.
# The noise powers n are those that bring P½ diag(n) P½ nearest to I. The emitters' eigenvectors hardly
# show in P, so they need not be counted first. In xₘ = nₘPₘₘ that is the linear system
#
#     G x = 1        Gₘₖ = |Pₘₖ|² / (Pₘₘ Pₖₖ)
#
# and Σx is the number of eigenvalues that hold only noise. Those give (Σx)² equations for M unknowns.
# With fewer than 2M, or with Σx under M/2, an emitter could pass for a noisy channel, so none is scaled.

# A channel that hears this share of what the others hear is deaf. One with its square of their power is dead.
cdef double DEAF = 0.03
# Holds x near equal noise where G is singular. Small beside G's diagonal of 1.
cdef double RIDGE = 0.03
# The noise of two sound receivers differs by up to this factor, 6 dB. A quieter channel has lost gain.
cdef double UNEQUAL = 4

cdef enum:  # Faults, as estimation/report.py names them
    SOUND, DEAD, NO_SIGNAL, DOUBLED


cdef class Channels(Arrays):
    cdef readonly double snapshots
    cdef double rounding   # the most that rounding leaves between two copies of a channel
    cdef double precision  # R's rounding error, as a share of its largest eigenvalue
    cdef const cplx *lower  # the lower triangle of the covariance, by rows
    cdef double unit        # what brings its mean diagonal to 1
    cdef Py_ssize_t m       # channels in use
    cdef double *expected   # each channel's share of the signal, with a mean of 1
    cdef double *fault
    cdef double *twin       # for a doubled channel, the other one
    cdef double *scale      # 0 for a channel that is left out
    cdef double *power
    cdef double *own        # 1/Pₘₘ
    cdef double *x
    cdef double *equal      # x for equal noise
    cdef double *G
    cdef double *sorted
    cdef Py_ssize_t *index
    cdef Eigen eigen

    def __cinit__(self, Py_ssize_t size, double precision, *_):
        self.precision, self.eigen, zeros = precision, Eigen(size), numpy.zeros(size)
        self.rounding = 100 * precision
        self.expected = self.reals("expected", zeros + 1)
        self.fault, self.twin = self.reals("fault", zeros), self.reals("twin", zeros)
        self.scale = self.reals("scale", zeros)
        self.power = <double *>self.scratch((5 + size) * size * sizeof(double))
        self.own, self.x, self.equal = self.power + size, self.power + 2 * size, self.power + 3 * size
        self.sorted, self.G = self.power + 4 * size, self.power + 5 * size
        self.index = <Py_ssize_t *>self.scratch(size * sizeof(Py_ssize_t))

    cdef double median(self, const double *values) noexcept nogil:
        """Over the channels in use."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.size):
            self.sorted[count] = values[i]
            count += self.scale[i] > 0
        order(self.index, self.sorted, count)
        return self.sorted[self.index[count // 2]]

    cdef void mark(self, Py_ssize_t i, int fault) noexcept nogil:
        if self.m > 1 and self.scale[i] > 0:
            self.fault[i], self.scale[i] = fault, 0
            self.m -= 1

    cdef void load(self, cvec *A, double absent) noexcept nogil:
        """The scaled covariance, by columns. A channel that is left out has only `absent` on the diagonal."""
        cdef Py_ssize_t i, j
        cdef cplx z
        for i in range(self.size):
            A[(i + 1) * self.blocks - 1] = c_zero()
        for i in range(self.size):
            for j in range(i + 1):
                z = z_scale(self.lower[i * self.size + j], self.unit * self.scale[i] * self.scale[j])
                put(A + j * self.blocks, i, z)
                put(A + i * self.blocks, j, z_conj(z))
            put(A + i * self.blocks, i, z_make(z.re if self.scale[i] > 0 else absent, 0))

    cdef void screen(self, Py_ssize_t spared, bint guess) noexcept nogil:
        """Set `scale` and `fault`. Both of a doubled pair are left out, unless one is `spared`."""
        cdef Py_ssize_t i
        cdef double typical
        self.m = self.size
        for i in range(self.size):
            self.power[i] = self.unit * self.lower[i * self.size + i].re
            self.scale[i], self.fault[i] = 1, SOUND
        typical = self.median(self.power)
        for i in range(self.size):
            if not self.power[i] > DEAF * DEAF * typical * self.expected[i]:
                self.mark(i, DEAD)
        self.find_twins(spared)
        if self.snapshots > self.m + 1:  # With fewer, the other channels predict anything.
            self.predict()
            if self.find_deaf():
                self.predict()
            self.equalise(guess)

    cdef inline double unlike(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """1 - |ρ|² between two channels."""
        cdef cplx z = z_scale(self.lower[max(i, j) * self.size + min(i, j)], self.unit)
        return 1 - z_power(z) / (self.power[i] * self.power[j])

    cdef void find_twins(self, Py_ssize_t spared) noexcept nogil:
        """Twins differ by rounding alone. Under one huge emitter all channels do, and that is no fault."""
        cdef Py_ssize_t i, j, k, others
        for i in range(self.size):
            for j in range(i):
                if self.unlike(i, j) < self.rounding and self.scale[i] > 0:
                    others = 0
                    for k in range(self.size):
                        others += self.scale[k] > 0 and self.unlike(i, k) > 10 * self.rounding
                    if 2 * others > self.m - 2 and others and self.fault[j] != DEAD:
                        self.twin[i], self.twin[j] = j, i
                        if i != spared:
                            self.mark(i, DOUBLED)
                        if j != spared:
                            self.mark(j, DOUBLED)

    cdef void predict(self) noexcept nogil:
        """Set `own`, and leave ±P in the eigensolver's matrix."""
        cdef Py_ssize_t i, j, size = self.size
        cdef cvec *P = self.eigen.A
        self.load(P, 1)
        for i in range(size):  # Without a load, a singular R's inverse would be made of rounding error.
            put(P + i * self.blocks, i, z_scale(at(P + i * self.blocks, i), 1 + self.rounding))
        invert(P, self.eigen.work, size, self.blocks)
        for i in range(size):
            self.own[i] = 1 / (2 - at(P + i * self.blocks, i).re)
            put(P + i * self.blocks, i, z_make(1 / self.own[i], 0))

    cdef bint find_deaf(self) noexcept nogil:
        cdef Py_ssize_t i, before = self.m
        cdef double free = self.snapshots - self.m + 1, heard, power
        for i in range(self.size):
            self.x[i] = self.power[i] - self.own[i] * self.snapshots / free
        heard, power = self.median(self.x), self.median(self.power)
        # The others must hear well enough to show a gap of DEAF, and be that much louder for it.
        if DEAF * heard * free > self.median(self.own):
            for i in range(self.size):
                if self.x[i] < DEAF * heard * self.expected[i] and self.power[i] < power - heard / 2:
                    self.mark(i, NO_SIGNAL)
        return self.m < before

    cdef double fit_noise(self, bint near) noexcept nogil:
        """Solve for x, and return Σx. `near` holds the noise near equal in ratio, where x is left open."""
        cdef Py_ssize_t i, j, k, size = self.size
        cdef double *G = self.G
        cdef double *x = self.x
        cdef double factor, trace = 0, squares = 0, total = 0
        for i in range(size):
            for j in range(i + 1):
                factor = z_power(at(self.eigen.A + i * self.blocks, j))
                G[j * size + i] = factor * self.own[i] * self.own[j]
                squares += self.scale[i] * factor * (1 + (j < i))
            trace += self.scale[i] / self.own[i]
        for i in range(size):
            self.equal[i] = trace / squares / self.own[i]
            factor = RIDGE / self.equal[i] ** 2 if near else RIDGE
            G[i * size + i] += factor
            x[i] = 1 + factor * (self.equal[i] if near else min(self.equal[i], 1))
        for k in range(size):  # Gaussian elimination on the upper triangle
            for i in range(k + 1, size):
                factor = G[k * size + i] / G[k * size + k]
                x[i] -= factor * x[k]
                for j in range(i, size):
                    G[i * size + j] -= factor * G[k * size + j]
        for k in range(size - 1, -1, -1):
            x[k] /= G[k * size + k]
            for i in range(k):
                x[i] -= G[i * size + k] * x[k]
            total += self.scale[k] * x[k]
        return total

    cdef void equalise(self, bint guess) noexcept nogil:
        """With `guess`, noise that cannot be told from a weak emitter is taken for noise, as a list needs."""
        cdef Py_ssize_t i
        cdef double *level = self.x
        cdef double spare = self.fit_noise(False), middle, spread = 0, shrink
        cdef bint unsure = not spare >= max(sqrt(2 * self.m), self.m / 2.0)
        if unsure:
            if not guess:
                return
            spare = self.fit_noise(True)
        for i in range(self.size):
            level[i] = log(max(self.x[i], min(self.equal[i], 1) / UNEQUAL) * self.own[i])
        middle = self.median(level)
        for i in range(self.size):
            level[i] -= middle
            if unsure or not guess:
                level[i] = max(level[i], log(min(self.expected[i], 1) / UNEQUAL))
            level[i] = min(level[i], log(UNEQUAL)) if unsure else level[i]
            spread += level[i] ** 2 / self.m if self.scale[i] > 0 else 0
        # Averaging alone spreads the levels. Only what exceeds twice that is believed (James and Stein).
        shrink = 1 - 2 * self.m / (spare * (self.snapshots - self.m) * spread)
        if 0 < shrink <= 1:
            for i in range(self.size):
                self.scale[i] = exp(-shrink * level[i] / 2) if self.scale[i] > 0 else 0
