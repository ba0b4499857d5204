# What the subbands of one stream learn together, after each has made its own design.
#
# 1. Weights. Over N snapshots the signal correlates with each interferer by chance. That bends a subband's
#    weights, at a cost of about 1/N of its output power P for each emitter, and differently in each subband.
#    So each w is averaged with its neighbours', once the look's own phases are taken out. The average is
#    widened while the change δ stays within what chance explains (Morozov's discrepancy principle):
#
#        Σ δᴴRδ ≤ BENT Σ P K / N        over the subbands, with K emitters in each
#
#    A null that moves across the band exceeds that at once, and the weights then stay as they are.
#
# 2. Votes. Each beam's fit and direction become their means over the subbands. See beam.pxi.
#
# 3. Skew. Late channels turn every vector by exp(j f τ), at f cycles a snapshot from the carrier. Where the
#    signal is seen, its vector a must lie within the emitters' eigenvectors E. So τ is that with the least
#
#        Σ g ‖(I - EEᴴ) a‖²        g = 1 / (σ² + FINE)
#
#    With Q = diag(a)ᴴ (I - EEᴴ) diag(a), a Gauss-Newton step solves
#
#        (H + ridge) τ′ = H τ - Σ g f Im(Q 1)        H = Σ g f² Re(Q)
#
#    Here f counts from the signal's own middle, so that an error which is the same at every f is no skew.

# Tones that two emitters share, such as pilots, bend the weights this many times as far as noise would.
cdef double BENT = 3


cdef double output_power(const cplx *lower, const cplx *w, Py_ssize_t size) noexcept nogil:
    """wᴴRw, from R's lower triangle."""
    cdef Py_ssize_t i, j
    cdef double total = 0
    for i in range(size):
        total += lower[i * size + i].re * z_power(w[i])
        for j in range(i):
            total += 2 * z_mul(z_conj(w[i]), z_mul(lower[i * size + j], w[j])).re
    return total


cdef class Pool(Arrays):
    """`designers` has one for each subband, from the lowest frequency up. `skew` is τ so far."""

    cdef tuple beams
    cdef PyObject **each  # a row of `count` subbands for each look
    cdef Py_ssize_t count, looks
    cdef double *skew
    cdef double *g
    cdef cvec *H     # then the right side, and four vectors to work in
    cdef cvec *sums  # of the weights round each subband, and room for the next pass
    cdef cplx *own   # the weights as they were designed, and one subband's δ

    def __cinit__(self, Py_ssize_t size, designers, skew):
        cdef Beam beam
        self.beams = sum(zip(*[(<Designer?>one).beams for one in designers], strict=True), ())
        self.count, self.looks = len(designers), len(self.beams) // len(designers)
        self.each = <PyObject **>self.scratch(len(self.beams) * sizeof(PyObject *))
        for i, beam in enumerate(self.beams):
            if (beam.size, beam.window.dimensions) != (size, (<Beam>self.beams[0]).window.dimensions):
                raise ValueError("every subband must be for this array")
            self.each[i] = <PyObject *>beam
            beam.pooled = True
        self.skew = self.reals("skew", numpy.broadcast_to(skew, size))
        self.g = <double *>self.scratch(self.count * sizeof(double))
        self.H, self.sums = self.spare(size + 5), self.spare(2 * self.count)
        self.own = <cplx *>self.scratch((self.count + 1) * size * sizeof(cplx))
        self.turn()

    @property
    def shape(self):
        return self.looks, self.count, self.size

    @property
    def function(self):
        return PyCapsule_New(<void *>pool_all, "rrbeam.pool", NULL)

    cdef void smooth(self, PyObject **beams, const cplx **R, const double *units, cplx *w) noexcept nogil:
        """Each pass adds the neighbours `step` away, which doubles the width of a triangular window."""
        cdef Py_ssize_t i, k, step = 1, size = self.size, blocks = self.blocks, count = self.count
        cdef cvec *sums = self.sums
        cdef cvec *wider = sums + count * blocks
        cdef cplx *change = self.own + count * size
        cdef double power, moved, allowed = 0
        memcpy(self.own, w, count * size * sizeof(cplx))
        for k in range(count):
            if (<Beam>beams[k]).null_count:  # An average would not keep them.
                return
            power = units[k] * output_power(R[k], w + k * size, size)
            allowed += BENT * power * (<Beam>beams[k]).chance()
            (<Beam>beams[k]).align(sums + k * blocks, w + k * size, power)
        while step < count and allowed > 0:
            moved = 0
            for k in range(count):
                scale(wider + k * blocks, sums + k * blocks, 2, blocks)
                if k >= step:
                    add(wider + k * blocks, z_make(1, 0), sums + (k - step) * blocks, blocks)
                if k + step < count:
                    add(wider + k * blocks, z_make(1, 0), sums + (k + step) * blocks, blocks)
                (<Beam>beams[k]).change(change, wider + k * blocks, self.own + k * size)
                moved += units[k] * output_power(R[k], change, size)
                if not moved <= allowed:
                    return
            for k in range(count):
                (<Beam>beams[k]).change(change, wider + k * blocks, self.own + k * size)
                for i in range(size):
                    w[k * size + i] = z_mul_sub(self.own[k * size + i], z_make(-1, 0), change[i])
            sums, wider, step = wider, sums, 2 * step

    cdef void agree(self, PyObject **beams) noexcept nogil:
        cdef Py_ssize_t i, k, D = (<Beam>beams[0]).window.dimensions
        cdef double[5] votes = [0, 0, 0, 0, 0]
        cdef double[3] drift = [0, 0, 0]
        for k in range(self.count):
            for i in range(2 + D):
                votes[i] += (<Beam>beams[k]).votes[i] / self.count
            for i in range(D):
                drift[i] += (<Beam>beams[k]).drift[i] / self.count
        for k in range(self.count):
            memcpy((<Beam>beams[k]).votes, votes, (2 + D) * sizeof(double))
            memcpy((<Beam>beams[k]).drift, drift, D * sizeof(double))

    cdef inline double frequency(self, Py_ssize_t k) noexcept nogil:
        return <double>k / self.count - 0.5

    cdef void turn(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double angle
        for k in range(self.count):
            for i in range(self.size):
                angle = self.frequency(k) * self.skew[i]
                put((<Beam>self.each[k]).survey.turn, i, z_make(cos(angle), sin(angle)))

    cdef void add_look(self, PyObject **beams, double *misfit, double *voters) noexcept nogil:
        """Add one look's Σ g f² Q to H, its Σ g f Q 1 to the row after, and its Σ g σ² to `misfit`."""
        cdef Py_ssize_t i, j, k, size = self.size, blocks = self.blocks
        cdef cvec *right = self.H + size * blocks
        cdef cvec *x = right + blocks
        cdef cvec *a
        cdef cplx *c
        cdef double error, f, total = 0, middle = 0
        for k in range(self.count):
            self.g[k] = 0
            if (<Beam>beams[k]).seen:
                error = (<Beam>beams[k]).outside()
                self.g[k] = 1 / (error + FINE)
                total, middle = total + self.g[k], middle + self.g[k] * self.frequency(k)
                misfit[0], voters[0] = misfit[0] + self.g[k] * error, voters[0] + 1
        for k in range(self.count):
            if not self.g[k] > 0:
                continue
            f, a, c = self.frequency(k) - middle / total, (<Beam>beams[k]).look, (<Beam>beams[k]).c
            for j in range(size):
                error = self.g[k] * f * f * z_power(at(a, j))
                put(self.H + j * blocks, j, z_make(at(self.H + j * blocks, j).re + error, 0))
            for i in range((<Beam>beams[k]).survey.count):
                for j in range(blocks):
                    x[j] = c_conj_mul(a[j], (<Beam>beams[k]).survey.E[i * blocks + j])
                add(right, z_scale(c[i], -self.g[k] * f), x, blocks)
                for j in range(size):
                    add(self.H + j * blocks, z_scale(z_conj(at(x, j)), -self.g[k] * f * f), x, blocks)

    cdef void find_skew(self) noexcept nogil:
        """While no signal is seen, τ stays. One that explains no more than chance would is 0."""
        cdef Py_ssize_t i, j, size = self.size, blocks = self.blocks
        cdef cvec *H = self.H
        cdef cvec *right = H + size * blocks
        cdef double entry, ridge, misfit = 0, voters = 0, explained = 0, unit = FINE / self.count
        clear(H, (size + 1) * blocks)
        for i in range(self.looks):
            self.add_look(self.each + i * self.count, &misfit, &voters)
        if not voters:
            return
        ridge = CHANCE * (misfit / voters + EXACT)
        for i in range(size):
            entry = -at(right, i).im
            for j in range(size):
                entry += at(H + i * blocks, j).re * self.skew[j]
                put(H + i * blocks, j, z_make(unit * (at(H + i * blocks, j).re + ridge * (i == j)), 0))
            put(right, i, z_make(entry, 0))
        invert(H, right + blocks, size, blocks)
        for i in range(size):
            entry = 2 * at(right, i).re
            for j in range(size):
                entry -= at(H + max(i, j) * blocks, min(i, j)).re * at(right, j).re
            self.skew[i] = unit * entry
            explained += self.skew[i] * at(right, i).re
        if not explained > ridge * size / 2:
            memset(self.skew, 0, size * sizeof(double))
        self.turn()


cdef void pool_all(void *pool, const cplx **R, const double *units, cplx *w, bint follow) noexcept nogil:
    """Each subband's covariance is its R times its unit. w is (looks, subbands, M), and is smoothed in place."""
    cdef Py_ssize_t b, count = (<Pool>pool).count
    for b in range((<Pool>pool).looks):
        (<Pool>pool).smooth((<Pool>pool).each + b * count, R, units, w + b * count * (<Pool>pool).size)
        if follow:
            (<Pool>pool).agree((<Pool>pool).each + b * count)
    if follow:
        (<Pool>pool).find_skew()
