from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport PyObject

# MVDR's weights are Σ eᵢcᵢ/λᵢ over all m eigenvectors, for the signal's true vector. We have a = b + errors.
# An error on an eigenvector weaker than the signal's is magnified by 1/λᵢ, and that is what cancels a
# signal. An error on a stronger one does no harm. So everything turns on the signal's rank j: the weakest
# eigenvector that it needs.
#
# 1. Rank. Eigenvector j is the signal's if it takes up nearly all that the stronger ones left of a.
#    With ν = m - 1 - j eigenvectors after it, and errors of `floor` allowed at each element,
#
#        share = (tⱼ₊₁ + floor ν) / (tⱼ + floor (ν + 1))        σ² = tⱼ₊₁ / ν
#
#    Chance gives so small a share with probability share^ν. The odds on j, at each direction near the look,
#    are the product of: that it is no chance; that σ² is not too large; that the direction is near enough;
#    and that no other direction has a smaller share. The strongest rank with any odds is kept, unless a
#    weaker one beats it. The signal is then at worst passed along with an interferer, as delay-and-sum would.
#
# 2. Trust. The signal's power over the array is Capon's, on its own eigenvectors i ≤ j:
#
#        power = Σ |cᵢ|² / Σ (|cᵢ|² / (λᵢ - 1))
#
#    On a weaker eigenvector, with q = (λᵢ - 1) / power, the true vector has a variance of
#
#        owned = 1 / ((1 - 1/q)² / overlap + 2/m)
#
#    which falls as q², and is m/2 between equals. Against that stand the errors, and the leak of about
#    m λᵢ / (N power) that N snapshots put there. Wiener's ratio says what is real:
#
#        doubt = error + leak λᵢ        trust = owned / (owned + doubt)        wᵢ = trust cᵢ / λᵢ
#
#    The part that is not trusted is dropped, or is kept at the signal's own 1/λⱼ, which cannot cancel it,
#    as far as the signal may yet be weaker than j.
#
# 3. Directions. The gain toward each of the other peaks should be zero, as far as that peak fits the array.
#    That measures the error in w, whose variance is trust doubt / λᵢ², and a Kalman update removes it.
#    Without this, the signal's chance likeness to each interferer holds the SINR near N.
#
# 4. Subbands. They agree on the signal's direction, and on the σ² there (pool.pxi). A rank that fits that
#    look far worse than is usual loses its odds. And if weaker eigenvectors bring the chosen one's σ² down
#    to the usual, they hold a part of the signal, so j moves on to them, even if no rank had odds. If none
#    does, the signal lies among the noise, provided that j had poor odds or that what is left is that faint.

# Errors, as a variance at each element. A calibrated array has ERROR, which is 14% rms, so smaller ones prove
# nothing more. A measured vector has FINE, from the noise and drift of its measurement. A vector within EXACT
# of the emitters' eigenvectors was simulated, or measured just now, and has no error to speak of.
cdef double ERROR = 0.02, FINE = 0.002, EXACT = 5e-5
# The σ² at which the odds halve: an echo 8 dB down, 15% errors, and a look 3° off on eight elements.
# With geometry it is 1, for an echo as strong as the signal, since other directions can then be ruled out.
cdef double WORST = 1 / 3.0
# In one subband, as at the edge of a skewed band, σ² may be this many times the geometric mean.
cdef double UNUSUAL = 16
# ERROR hides how well the last eigenvector completes a fit, which then has these odds if it is within FINE.
# They are under those of a stronger rank that fits within ERROR. Only subbands allow this, since a fit
# that is mere luck seldom holds across the band.
cdef double COMPLETED = 0.5
# Votes count as if this share of the subbands had voted for what was given, so that one stray moves little.
cdef double DOUBTERS = 0.005
# A look that they find within this share of the tolerance is left as it was given.
cdef double NEAR = 0.15
# A measured vector that fits within ERROR is this many times as likely to be right as one that does not.
cdef double MEASURED = 100
# What chance gives less than once in this many tries is believed. As a squared error, it is four sigmas.
cdef double CHANCE = 16
# The odds on a direction fall as exp(-SPREAD ‖z‖²): to 2% at the edge of the tolerance.
cdef double SPREAD = 4
# The odds on a signal that is absent, or too faint for an eigenvalue: just under those at the edge.
cdef double UNSEEN = 0.015
# Skew, IQ images and late echoes give an emitter more eigenvalues, this far under its own.
cdef double SHADOW = 100
# Losing the signal is this many times as bad as passing an interferer.
cdef double CAUTION = 3
# |aᴴv|² / m for an interferer in the sidelobes, and for the far closer ones that an exact vector can null.
cdef double OVERLAP = 0.5, CLOSE_OVERLAP = 32
# Meeting the constraint after a corrected look may multiply the signal by this much at most.
cdef double MOST_GAIN = 2


cdef inline double raised(double x, Py_ssize_t n) noexcept nogil:
    cdef double result = 1
    while n:
        result, x, n = result * x if n & 1 else result, x * x, n >> 1
    return result


cdef inline double share(const double *t, Py_ssize_t pitch, Py_ssize_t dof, double floor) noexcept nogil:
    return (t[pitch] + floor * dof) / (t[0] + floor * (dof + 1))


cdef class Beam(Arrays):
    """One look. `window` has the directions z within its tolerance, with z = 0 first.

    A point z is `drift` + `axes` z away from the direction cosines `centre`.
    """

    cdef public bint track
    cdef bint pooled  # It is one of many subbands, and a Pool sets its `votes` and `drift`.
    cdef bint fresh   # It has had a scheduled refresh, and has not yet voted.
    cdef readonly Py_ssize_t rank  # j, or -1 for a signal with no eigenvalue
    cdef readonly double odds, error
    cdef bint measured
    cdef bint seen  # The signal has an eigenvalue, and fair odds.
    cdef bint sure  # A measured vector fits, and the geometry can add nothing.
    cdef Py_ssize_t lobes
    cdef Survey survey
    cdef Table window
    cdef double *prior
    cdef double *evidence
    cdef double *centre
    cdef double *axes
    cdef double *drift
    cdef double *z
    cdef double *votes  # the subbands' mean of 1, log σ² and z, with zeros where the signal is not seen
    cdef double usual   # the agreed look's σ² in the other subbands, or 1
    cdef double[3] bias  # their z
    cdef cvec *given
    cdef cvec *quiescent
    cdef cvec *nulls
    cdef Py_ssize_t null_count
    cdef cvec *look  # `given`, moved by `drift`, for the scaled channels
    cdef cvec *a     # the signal's vector
    cdef cvec *w
    cdef cvec *v
    cdef cplx *c
    cdef double *owned
    cdef double *gain
    cdef double *variance  # of w's errors, on each eigenvector

    def __cinit__(self, Py_ssize_t size, Survey survey not None, Table window not None, aim):
        dimensions = 0 if survey.grid is None else survey.grid.dimensions
        if (survey.size, window.elements, window.dimensions) != (size, size, dimensions):
            raise ValueError("the window is for another array")
        self.survey, self.window, self.rank = survey, window, -1
        self.measured, self.lobes = aim.measured, aim.lobes
        self.prior = self.reals("prior", numpy.exp(-SPREAD * (aim.offsets**2).sum(axis=1)))
        self.centre, self.axes = self.reals("centre", aim.centre), self.reals("axes", aim.axes)
        self.drift, self.z = self.reals("drift", 0 * aim.centre), self.reals("z", 0 * aim.centre)
        self.votes = self.reals("votes", numpy.zeros(2 + dimensions))
        self.given = self.rows("given", numpy.vstack([aim.steering, aim.quiescent, aim.nulls]))
        self.quiescent, self.nulls = self.given + self.blocks, self.given + 2 * self.blocks
        self.null_count = len(aim.nulls)
        self.look, self.a, self.w, self.v = self.spare(1), self.spare(1), self.spare(1), self.spare(2)
        self.c = <cplx *>self.scratch(size * sizeof(cplx))
        self.owned = <double *>self.scratch((3 * size + window.size) * sizeof(double))
        self.gain, self.variance = self.owned + size, self.owned + 2 * size
        self.evidence = self.owned + 3 * size

    def read(self):
        """The (M,) weights for what the survey last read. The look stays where it is."""
        weights = numpy.empty(self.size, complex)
        self.design(<cplx *><size_t>weights.ctypes.data, False)
        return weights

    cdef void design(self, cplx *weights, bint follow) noexcept nogil:
        cdef Py_ssize_t i, point = 0
        cdef double keep, length
        self.seen = False
        if not self.survey.m:
            self.rank, self.error = -1, 0
            self.rest(weights)
            return
        length = self.aim()
        self.survey.tails(self.window, self.look)
        keep = self.find_rank(&point)
        if self.rank < 0:
            self.weigh_faint()
        else:
            self.weigh(point, keep)
        if not self.sure:
            self.use_directions()
        self.force_nulls()
        self.finish(weights, length)
        self.seen = self.rank >= 0 and self.odds > CAUTION * UNSEEN
        for i in range(0 if follow and self.track else self.window.dimensions):
            self.z[i] += self.bias[i]
        self.fresh |= follow
        if follow and self.track and self.seen and not self.pooled:
            self.follow(self.z)

    cdef double aim(self) noexcept nogil:
        """Set `look`, `usual` and `bias`, and return what `look` was divided by."""
        cdef Py_ssize_t i, d, D = self.window.dimensions
        cdef double angle, length = 0, voters = self.votes[0] + DOUBTERS
        cdef double[3] moved
        self.usual = exp(self.votes[1] / voters)
        for d in range(D):
            self.bias[d] = self.votes[2 + d] / voters
            length += self.bias[d] ** 2
        for d in range(0 if self.track else D):
            self.bias[d] *= 1 - NEAR ** 2 / max(length, NEAR ** 2)
        for d in range(D):
            moved[d] = self.drift[d]
            for i in range(D):
                moved[d] += self.axes[d * D + i] * self.bias[i]
        copy(self.look, self.given, self.blocks)
        if D and self.survey.angles(self.v, self.survey.grid, moved) > 0:
            for i in range(self.size):
                angle = at(self.v, i).im
                put(self.look, i, z_mul(at(self.look, i), z_make(cos(angle), sin(angle))))
        return self.survey.prepare(self.look, self.look)

    cdef void follow(self, const double *z) noexcept nogil:
        """Centre the window on z, within the directions that exist."""
        cdef Py_ssize_t d, e, D = self.window.dimensions
        cdef double length = 0
        for d in range(D):
            for e in range(D):
                self.drift[d] += self.axes[d * D + e] * z[e]
            length += (self.centre[d] + self.drift[d]) ** 2
        if length > 1 or D == 3:
            for d in range(D):
                self.drift[d] = (self.centre[d] + self.drift[d]) / sqrt(length) - self.centre[d]

    cdef double odds_on(self, Py_ssize_t j, Py_ssize_t *point) noexcept nogil:
        """The odds on rank j at its best point in the window."""
        cdef Py_ssize_t n, m = self.survey.m, dof = m - 1 - j, pitch = self.window.pitch
        cdef const double *t = self.window.t + j * pitch
        cdef const double *elsewhere
        cdef double here, error, odds, best = 0, least = 1, chance = CHANCE * (m - 1)
        cdef bint placed = self.window.dimensions > 0
        cdef double worst = 1 if placed else WORST, unusual
        cdef Py_ssize_t last = j  # Emitters of about equal power share their eigenvectors, down to this one.
        while last + 1 < self.survey.count and UNEQUAL * self.survey.lam[last + 1] > self.survey.lam[j]:
            last += 1
        unusual = min(t[pitch] / dof, t[(last + 1 - j) * pitch] / (m - 1 - last))
        unusual *= self.pooled / (FINE + UNUSUAL * self.usual)
        if placed:
            elsewhere = self.survey.grid.t + j * self.survey.grid.pitch
            for n in range(self.survey.grid.size):
                least = min(least, share(elsewhere + n, self.survey.grid.pitch, dof, ERROR))
            for n in range(self.window.size):
                least = min(least, share(t + n, pitch, dof, ERROR))
        for n in range(self.window.size):
            here, error = share(t + n, pitch, dof, ERROR), t[pitch + n] / dof
            odds = self.prior[n] / (1 + chance * raised(here, dof))
            odds /= 1 + raised(max(error / worst, unusual), 4)
            if placed:  # Errors are seldom independent, so two degrees of freedom are all that count here.
                odds *= raised(least / here, min(dof, 2))
            if self.measured and not n:
                here = share(t, pitch, dof, FINE)
                odds += MEASURED / (1 + chance * raised(here, dof)) / (1 + raised(error / ERROR, 4))
            if self.pooled and dof == 1:
                here = COMPLETED * self.prior[n] / (1 + chance * share(t + n, pitch, dof, FINE))
                odds = max(odds, here / (1 + raised(max(error / ERROR, unusual), 4)))
            if odds > best:
                best, point[0] = odds, n
        return best

    cdef double find_rank(self, Py_ssize_t *point) noexcept nogil:
        """Set `rank`, `odds` and the signal's point. Returns `keep`: how far to allow for a weaker signal."""
        cdef Py_ssize_t j, n = 0, K = self.survey.count, m = self.survey.m
        cdef const double *lam = self.survey.lam
        cdef double odds, claim, error, held = 0, rival = 0
        # With no noise floor, a signal may also be the last eigenvalue, as a measured vector would show.
        # Each grating lobe is one more way for an interferer to pass for it.
        cdef double unseen = UNSEEN * (1 if K < m - 1 else MEASURED if self.measured else 1 + self.lobes)
        self.rank, self.odds = -1, 0
        for j in range(K):
            claim = odds = self.odds_on(j, &n)
            error = self.window.t[(j + 1) * self.window.pitch + n] / (m - 1 - j) + ERROR
            if not odds > unseen:
                continue
            if self.rank >= 0:
                # Emitters share the array's errors, so one that fits worse is in doubt. So is a shadow.
                claim *= min(held / error, 1) / (1 + min(lam[self.rank] / SHADOW, UNEQUAL) / lam[j])
            if claim > self.odds:
                self.rank, self.odds, point[0], held, rival = j, odds, n, error, 0
            else:
                rival = max(rival, claim)
        if self.pooled:
            self.rank = self.usual_rank(point[0])
        self.sure = self.odds > 1
        if self.rank < 0 or not (self.window.dimensions or self.sure):
            return 1
        return min(CAUTION * (rival + UNSEEN) / self.odds, 1)

    cdef Py_ssize_t usual_rank(self, Py_ssize_t point) noexcept nogil:
        """From `rank` on, the first at which the signal fits as well as in the other subbands."""
        cdef Py_ssize_t j, K = self.survey.count, m = self.survey.m, pitch = self.window.pitch
        cdef const double *t = self.window.t
        cdef double left, most = min(UNUSUAL / 2 * self.usual, FINE if self.rank < 0 else INFINITY)
        for j in range(max(self.rank, 0), K):
            if t[(j + 1) * pitch + point] < most * (m - 1 - j):
                return j
        j, left = self.rank, t[K * pitch]
        if j < 0 or not left > most * (m - K):
            return j
        if CAUTION * self.odds < 1 or left * self.survey.lam[j] < t[j * pitch] - t[(j + 1) * pitch]:
            return -1
        return j

    cdef void weigh_faint(self) noexcept nogil:
        """A signal among the noise cannot cancel itself, so it gets MVDR. Its vector is the mean over the
        window, by the evidence of more power there than noise has."""
        cdef Py_ssize_t i, n, K = self.survey.count, pitch = self.window.pitch, blocks = self.blocks
        cdef const double *lam = self.survey.lam
        cdef const double *t = self.window.t
        cdef cvec *R = self.survey.eigen.A
        cdef double ratio, top = 0, total = 0, output
        # Beyond this many snapshots, the ripples that LEAST_EDGE allows would look like a signal.
        cdef double snapshots = min(self.survey.snapshots, CHANCE / (LEAST_EDGE - 1) ** 2)
        self.evidence[0] = self.error = 0
        if self.window.size > 1:
            self.survey.load(R, 0)
            for n in range(self.window.size):
                self.window.column(self.v, self.look, n)
                product(self.w, blocks, R, blocks, self.v, 0, self.size)
                ratio = dot(self.v, self.w, blocks).re / self.survey.noise
                for i in range(K):
                    ratio -= lam[i] * (t[i * pitch + n] - t[(i + 1) * pitch + n])
                ratio = max(ratio / max(t[K * pitch + n], ROUNDING), 1)
                self.evidence[n] = snapshots * (ratio - 1 - log(ratio))
                top = max(top, self.evidence[n])
        clear(self.a, blocks)
        memset(self.z, 0, self.window.dimensions * sizeof(double))
        for n in range(self.window.size):
            ratio = self.prior[n] * exp(self.evidence[n] - top)
            total += ratio
            self.window.column(self.v, self.look, n)
            add(self.a, z_make(ratio, 0), self.v, blocks)
            for i in range(self.window.dimensions):
                self.z[i] += (self.window.points[n * self.window.dimensions + i] - self.z[i]) * ratio / total
        scale(self.a, self.a, sqrt(self.survey.m / norm2(self.a, blocks)), blocks)
        for i in range(K):
            self.gain[i] = 1 / lam[i]
        self.filter(self.w, self.a, self.gain, 1)
        output = dot(self.a, self.w, blocks).re
        for i in range(K):
            self.variance[i] = output / (self.survey.snapshots * lam[i])

    cdef void filter(self, cvec *out, const cvec *v, const double *gain, double rest) noexcept nogil:
        """v, with its coordinate on each of E multiplied by `gain`, and all that is outside by `rest`."""
        cdef Py_ssize_t i
        self.survey.coordinates(self.c, v)
        scale(out, v, rest, self.blocks)
        for i in range(self.survey.count):
            add(out, z_scale(self.c[i], gain[i] - rest), self.survey.E + i * self.blocks, self.blocks)

    cdef double fit_error(self, double outside, double leak) noexcept nogil:
        """The likeliest variance of a's coordinates on the noise's eigenvectors, by fixed-point steps.

        The weaker emitters' coordinates have it too, on top of what the signal owns and leaks there.
        """
        cdef Py_ssize_t i, _step, K = self.survey.count
        cdef double squares, count, total = 0, known
        for i in range(K):
            self.gain[i] = 0  # the share of each coordinate that is no error
        for _step in range(4):
            squares, count = outside, self.survey.m - K
            for i in range(self.rank + 1, K):
                squares += z_power(self.c[i]) * (1 - self.gain[i]) ** 2
                count += 1 - self.gain[i]
            total = squares / count
            for i in range(self.rank + 1, K):
                known = self.owned[i] + leak * (self.survey.lam[i] - 1)
                self.gain[i] = known / (known + total)
        return total

    cdef void weigh(self, Py_ssize_t point, double keep) noexcept nogil:
        cdef Py_ssize_t i, j = self.rank, K = self.survey.count, m = self.survey.m, D = self.window.dimensions
        cdef const double *lam = self.survey.lam
        cdef double load = 0, inside = 0, power = 0, allowed = min(ERROR, UNUSUAL * self.usual)
        cdef double outside, misfit, exact, overlap, unsure, leak, doubt, trust
        self.window.column(self.a, self.look, point)
        for i in range(D):
            self.z[i] = self.window.points[point * D + i]
        if D and (self.track or not self.sure):
            i = K
            while self.track and SHADOW * lam[i - 1] < lam[j]:  # A moving signal's shadow fits all its path.
                i -= 1
            self.survey.descend(self.a, self.z, self.window, i, SPREAD)
        outside = self.survey.coordinates(self.c, self.a)
        for i in range(j + 1):
            inside += z_power(self.c[i])
            power += z_power(self.c[i]) / (lam[i] - 1)
        power = inside / power
        leak = m * (power + 1) / (self.survey.snapshots * power ** 2)
        keep = min(keep + 1 / power ** 2, 1)  # A weak signal's eigenvector is bent by ripples in the noise.
        misfit = self.window.t[K * self.window.pitch + point]  # as it was before polishing
        if self.survey.found and 2 * K <= m and not self.sure:  # A moving signal gives an unfit peak.
            misfit = max(misfit, self.survey.residuals[self.survey.best[min(K, self.survey.found) - 1]])
        exact = 1 / (1 + (misfit / (m - K) ** 2 / EXACT) ** 2)
        overlap = CLOSE_OVERLAP if self.sure else OVERLAP + CLOSE_OVERLAP * exact
        # The few eigenvectors that show the error may show too little of it.
        unsure = (1 - exact) * (FINE if self.sure else allowed / (m - 1 - j) ** 2)
        for i in range(j + 1, K):
            self.owned[i] = 1 / ((1 - power / (lam[i] - 1)) ** 2 / overlap + 2.0 / m)
        self.error = max(self.fit_error(outside, leak) - leak, 0)
        if not self.sure and (not D or K == m - 1):  # No directions will check it, so a load does.
            load = 2 * CAUTION * (self.error + allowed * (1 - exact)) * lam[j]
        for i in range(K):
            doubt = self.error + leak * lam[i]
            trust = self.owned[i] / (self.owned[i] + doubt + unsure) if i > j else 1
            self.gain[i] = trust / (lam[i] + load)
            self.gain[i] += (1 - trust) * max(keep, leak * lam[i] / doubt) / (lam[j] + load)
            self.variance[i] = trust * (doubt + unsure * (i > j)) / lam[i] ** 2
        self.filter(self.w, self.a, self.gain, max(keep, leak / (leak + self.error)) / (lam[j] + load))

    cdef void cancel(self, const cvec *v, Py_ssize_t done, double rest, double doubt) noexcept nogil:
        """The Kalman update for wᴴv = 0 ± √doubt, after `done` others.

        w's errors have `variance` on E, and `rest` outside. A leak far beyond that speaks against v.
        """
        cdef Py_ssize_t k, blocks = self.blocks
        cdef cvec *gains = self.survey.eigen.A
        cdef cvec *g = gains + done * blocks
        cdef cplx leak = dot(v, self.w, blocks)
        cdef double spread
        self.filter(g, v, self.variance, rest)
        for k in range(done):
            subtract(g, g, dot(gains + k * blocks, v, blocks), gains + k * blocks, blocks)
        spread = max(dot(v, g, blocks).re, 0)
        spread += max(doubt, z_power(leak) - CHANCE * spread) if doubt else 0
        spread = 1 / sqrt(spread) if spread > 0 else 0
        scale(g, g, spread, blocks)
        subtract(self.w, self.w, z_scale(leak, spread), g, blocks)

    cdef void use_directions(self) noexcept nogil:
        cdef Py_ssize_t i, k, done = 0, K = self.survey.count, m = self.survey.m
        cdef const cvec *v
        cdef double misfit, weakness, energy = norm2(self.w, self.blocks)
        if K == m - 1:  # One eigenvector of noise always gives m - 1 peaks, and cannot test them.
            return
        for k in range(self.survey.found):
            v = self.survey.peaks + self.survey.best[k] * self.blocks
            if done + (self.rank >= 0) == K:
                return
            if self.survey.alike(v, self.a) or self.survey.alike(v, self.look):
                continue
            misfit = self.survey.coordinates(self.c, v) / (m - K - 0.5)
            weakness = 0  # one over its power
            for i in range(K):
                weakness += z_power(self.c[i]) / (self.survey.lam[i] - 1)
            # Averaging explains some of its misfit, and the best weights do not quite null a weak emitter.
            misfit = max(misfit - weakness / self.survey.snapshots, ROUNDING)
            # An error in the skew that was learnt may turn it as far toward the signal as out of E.
            misfit *= 1 + self.pooled * (m - K) / 2.0
            misfit += z_power(dot(self.a, v, self.blocks)) * (weakness / m) ** 2 / m
            # The more emitters there are, the likelier that a peak is two of them, or none.
            self.cancel(v, done, 0, misfit * energy * (m - 1) / (m - K - 1))
            done += 1

    cdef void force_nulls(self) noexcept nogil:
        """LCMV's correction, which adds the least output power; then the shortest one, for its rounding."""
        cdef Py_ssize_t i, k, _pass
        for _pass in range(2 if self.null_count else 0):
            for i in range(self.survey.count):
                self.variance[i] = 1 if _pass else 1 / self.survey.lam[i]
            for k in range(self.null_count):
                if self.survey.prepare(self.v, self.nulls + k * self.blocks) > 0:
                    self.cancel(self.v, k, 1, 0)
                else:
                    clear(self.survey.eigen.A + k * self.blocks, self.blocks)

    cdef void finish(self, cplx *weights, double length) noexcept nogil:
        """Scale w to unit gain toward the look, unless that would multiply the signal by over MOST_GAIN."""
        cdef Py_ssize_t i
        cdef cplx response = dot(self.look, self.w, self.blocks)
        cdef double size = sqrt(z_power(response)), least = 0
        # A covariance that is short of data or of noise cannot say where the signal is.
        if self.survey.snapshots >= self.survey.m and self.survey.precision * self.survey.lam[0] < 0.5:
            least = sqrt(z_power(dot(self.a, self.w, self.blocks))) / MOST_GAIN
        response = z_scale(z_conj(response), 1 / (size * max(size, least) * length))
        for i in range(self.size):
            weights[i] = z_scale(z_mul(at(self.w, i), response), self.survey.scale[i])
        if not z_power(response) * norm2(self.w, self.blocks) < INFINITY or not size > 0:
            self.rest(weights)

    cdef void rest(self, cplx *weights) noexcept nogil:
        """Delay-and-sum, for when there is nothing to go by."""
        cdef Py_ssize_t i
        for i in range(self.size):
            weights[i] = at(self.quiescent, i)


cdef class Designer(Arrays):
    """One survey and a design for each beam, as a C function that a Block kernel calls at each refresh."""

    cdef Survey survey
    cdef tuple beams
    cdef PyObject **each
    cdef Py_ssize_t count

    def __cinit__(self, Py_ssize_t size, Survey survey not None, beams):
        cdef Beam beam
        self.survey, self.beams = survey, tuple(beams)
        self.each = <PyObject **>self.scratch(len(self.beams) * sizeof(PyObject *))
        for beam in self.beams:
            if beam is None or beam.survey is not survey or beam.size != size:
                raise ValueError("every beam must be on this survey")
            self.each[self.count] = <PyObject *>beam
            self.count += 1

    @property
    def shape(self):
        return self.count, self.size

    @property
    def function(self):
        return PyCapsule_New(<void *>design_all, "rrbeam.design", NULL)


cdef void design_all(void *designer, const cplx *R, double snapshots, cplx *w, bint follow) noexcept nogil:
    """R is (M, M), of which the lower triangle is read. w receives (beams, M)."""
    cdef Py_ssize_t b, size = (<Designer>designer).size
    (<Designer>designer).survey.survey(R, snapshots, False, -1)
    for b in range((<Designer>designer).count):
        (<Beam>(<Designer>designer).each[b]).design(w + b * size, follow)
