# Late channels turn every vector by exp(j f τ), at f cycles a snapshot from the carrier. Where the signal is
# seen, its vector a must lie within the emitters' eigenvectors E. So τ is that with the least
#
#     Σ g ‖(I - EEᴴ) a‖²        g = 1 / (σ² + FINE)
#
# With Q = diag(a)ᴴ (I - EEᴴ) diag(a), each refresh takes one Gauss-Newton step:
#
#     (H + ridge) (τ′ - τ₀) = H (τ - τ₀) - Σ g f Im(Q 1)        H = Σ g f² Re(Q)
#
# Here f counts from the signal's own middle, so that an error which is the same at every f is no skew.
#
# A τ that turns a toward a jammer does not show in this, and with two channels every τ does that. But the
# jammer is skewed too. So τ₀ is how the strongest eigenvector turns from one subband to the next, if delays
# explain it across the band. They do not with an echo, or with jammers in bands of their own, and τ₀ is 0.


cdef inline double eigenvalue(Survey survey, Py_ssize_t i) noexcept nogil:
    """In the units of the covariance that was surveyed."""
    return survey.lam[i] * survey.noise / survey.unit


cdef inline bint may_vote(Beam beam) noexcept nogil:
    return beam.seen and beam.survey.snapshots > beam.survey.m


cdef class Skew(Arrays):
    """`designers` has one for each of `frequencies`, from the lowest up. `skew` is τ so far.

    `squint` is the largest rms τ that an emitter's direction alone can give.
    """

    cdef tuple beams
    cdef PyObject **each  # a row of `count` subbands for each look
    cdef Py_ssize_t count, looks
    cdef double squint
    cdef double *frequencies
    cdef double *skew
    cdef double *start  # τ₀
    cdef double *g
    cdef cvec *H  # then the right side, and four vectors to work in

    def __cinit__(self, Py_ssize_t size, designers, frequencies, skew, double squint, *_more):
        cdef Beam beam
        self.beams = sum(zip(*[(<Designer?>each).beams for each in designers], strict=True), ())
        self.count, self.looks = len(designers), len(self.beams) // len(designers)
        self.each = <PyObject **>self.scratch(len(self.beams) * sizeof(PyObject *))
        for i, beam in enumerate(self.beams):
            if (beam.size, beam.window.dimensions) != (size, (<Beam>self.beams[0]).window.dimensions):
                raise ValueError("every subband must be for this array")
            self.each[i] = <PyObject *>beam
            beam.pooled = True
        self.skew, self.squint = self.reals("skew", numpy.broadcast_to(skew, size)), squint
        self.frequencies = self.reals("frequencies", numpy.broadcast_to(frequencies, self.count))
        self.g = <double *>self.scratch((self.count + size) * sizeof(double))
        self.start, self.H = self.g + self.count, self.spare(size + 5)
        self.turn()

    cdef void turn(self) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double angle
        for k in range(self.count):
            for i in range(self.size):
                angle = self.frequencies[k] * self.skew[i]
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
            if may_vote(<Beam>beams[k]):
                (<Beam>beams[k]).aim()
                error = (<Beam>beams[k]).survey.coordinates((<Beam>beams[k]).c, (<Beam>beams[k]).look)
                error /= (<Beam>beams[k]).survey.m - (<Beam>beams[k]).survey.count
                self.g[k] = 1 / (error + FINE)
                total, middle = total + self.g[k], middle + self.g[k] * self.frequencies[k]
                misfit[0], voters[0] = misfit[0] + self.g[k] * error, voters[0] + 1
        for k in range(self.count):
            if not self.g[k] > 0:
                continue
            f, a, c = self.frequencies[k] - middle / total, (<Beam>beams[k]).look, (<Beam>beams[k]).c
            for j in range(size):
                error = self.g[k] * f * f * z_power(at(a, j))
                put(self.H + j * blocks, j, z_make(at(self.H + j * blocks, j).re + error, 0))
            for i in range((<Beam>beams[k]).survey.count):
                for j in range(blocks):
                    x[j] = c_conj_mul(a[j], (<Beam>beams[k]).survey.E[i * blocks + j])
                add(right, z_scale(c[i], -self.g[k] * f), x, blocks)
                for j in range(size):
                    add(self.H + j * blocks, z_scale(z_conj(at(x, j)), -self.g[k] * f * f), x, blocks)

    cdef bint find_delays(self, const double *units) noexcept nogil:
        """Set τ₀, and return whether delays explain it. Each whole subband counts by its strongest power."""
        cdef Py_ssize_t i, k, top = 2, size = self.size, blocks = self.blocks, last = self.count - 1
        cdef cvec *steps = self.H
        cdef cvec *x = steps + blocks
        cdef const double *f = self.frequencies
        cdef double angle, total = 0, middle = 0, spread = 0, misfit = 0, slopes = 0, weakest = INFINITY
        if last < 5 or (<Beam>self.each[0]).measured:  # A measured vector has the skew in it.
            return False
        clear(steps, blocks)
        for k in range(2, last):
            self.g[k] = 0
            if (<Beam>self.each[k]).survey.count:
                self.g[k] = eigenvalue((<Beam>self.each[k]).survey, 0) * units[k]
            total, middle = total + self.g[k], middle + self.g[k] * f[k]
            top = k if self.g[k] > self.g[top] else top
            if k > 2:
                for i in range(blocks):
                    x[i] = c_conj_mul(self.leader(k - 1)[i], self.leader(k)[i])
                scale(x, x, min(self.g[k - 1], self.g[k]), blocks)
                add(steps, dot(self.leader(k), self.leader(k - 1), blocks), x, blocks)
        for i in range(size):
            self.start[i] = atan2(at(steps, i).im, at(steps, i).re) / (f[3] - f[2])
            slopes += self.start[i] ** 2 / size
            if (<Beam>self.each[top]).survey.scale[i] > 0:  # Two jammers may cancel at one channel.
                weakest = min(size * sqrt(z_power(at(steps, i))), weakest)
        for k in range(2, last):
            for i in range(size):
                angle = self.start[i] * (f[k] - f[top])
                put(x, i, z_mul(at(self.leader(top), i), z_make(cos(angle), sin(angle))))
            misfit += self.g[k] * (1 - z_power(dot(x, self.leader(k), blocks)))
            spread += self.g[k] * (f[k] - middle / total) ** 2
        misfit = CHANCE * (misfit + EXACT * total)
        # A full band has a spread of 1/12. A narrower one must fit better, since the rest is then guessed.
        if weakest > misfit and slopes > misfit * total / (12 * spread ** 2) + 4 * self.squint ** 2:
            return True
        memset(self.start, 0, size * sizeof(double))
        return False

    cdef inline const cvec *leader(self, Py_ssize_t k) noexcept nogil:
        return (<Beam>self.each[k]).survey.E

    cdef void find_skew(self, const double *units) noexcept nogil:
        """With nothing to go by, τ stays. One that explains no more than chance would is τ₀."""
        cdef Py_ssize_t i, j, size = self.size, blocks = self.blocks
        cdef cvec *H = self.H
        cdef cvec *right = H + size * blocks
        cdef double entry, error, ridge, misfit = 0, voters = 0, explained = 0, unit = FINE / self.count
        cdef bint delayed = self.find_delays(units)
        clear(H, (size + 1) * blocks)
        for i in range(self.looks):
            self.add_look(self.each + i * self.count, &misfit, &voters)
        if not (voters or delayed):
            return
        error = misfit / max(voters, 1) + EXACT
        ridge = CHANCE * error
        for i in range(size):
            entry = -at(right, i).im
            for j in range(size):
                entry += at(H + i * blocks, j).re * (self.skew[j] - self.start[j])
                put(H + i * blocks, j, z_make(unit * (at(H + i * blocks, j).re + ridge * (i == j)), 0))
            put(right, i, z_make(entry, 0))
        invert(H, right + blocks, size, blocks)
        for i in range(size):
            entry = 2 * at(right, i).re
            for j in range(size):
                entry -= at(H + max(i, j) * blocks, min(i, j)).re * at(right, j).re
            self.skew[i] = unit * entry
            explained += self.skew[i] * at(right, i).re
        if not 2 * explained > error * (CHANCE + 3 * size):  # χ², with room for the subbands' overlap
            memset(self.skew, 0, size * sizeof(double))
        for i in range(size):
            self.skew[i] += self.start[i]
        self.turn()
