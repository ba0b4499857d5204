# What the subbands of one stream learn together, after each has made its own design. See also skew.pxi.
#
# 1. Shadows. A subband's R is the spectrum's S, blurred over frequency with a variance of `width`. A vector
#    that turns with frequency, as a jammer's does with an echo, so gets a second eigenvalue. It needs no
#    null, since the bank interpolates the weights. Along its eigenvector, R - noise = width (R± - R) for
#    both neighbours, where the edge of a jammer's band would show in only one. If the weakest eigenvalues are
#    such shadows, and they raise the noise or blunt the peaks, the design is made again from
#
#        S = R - width R″ / 2        R″ = R₋ - 2R + R₊
#
#    S keeps the shadows' chance likeness to the signal. So under a signal, what is left of them is noise.
#
# 2. Chance. Over N snapshots the signal correlates with each interferer. That bends a subband's weights, at a
#    cost of about 1/N of its output power P for each interferer, and in another way in each subband. So each
#    w is averaged over a triangle of neighbours, L to each side, with the look's own phases taken out. L
#    doubles while the changes δ are as small as chance explains, and grow no faster than chance's would:
#
#        d = Σ δᴴRδ ≤ Σ P (K - 1) / N        d / (1 - 1/L)² ≤ STEADY times its least so far
#
#    The second is generalised cross-validation. A null that moves across the band fails it by L = 8. Each
#    subband then goes by itself: it takes a doubling as far as its δᴴRδ rises no more than chance's would.
#
# 3. Votes. The signal's σ² and direction are averaged. Alone, some one of many subbands would take a mixture
#    of interferers for a signal with large errors. And each would have its own gain on a signal that is off
#    the look, which is distortion.
#
# 4. Edges. The first subband is the sliver where both edges of the band meet. With skew or squint, each
#    emitter there has two vectors, so no weights may keep the signal and null the rest. To lose the signal
#    there costs far less than to pass a jammer, and Wiener's weights strike that balance:
#
#        w = (R + load)⁻¹ r        r = (P₊a₊ + P₋a₋) / 2        error = wᴴRw - 2 Re wᴴr + (P₊ + P₋) / 2
#
#    The signal's vectors a and powers P are those of the two neighbours. These weights are taken only if
#    each neighbour's fail on the other's R, and if the subband's own have a clearly larger error.
#
# 5. Too few snapshots. A subband that has not yet seen enough to tell emitters from noise designs from the
#    sum of R over a triangle of neighbours, as if there were fewer subbands. The triangle narrows with time.

# A subband wants this many snapshots, and two more for each element.
cdef double ENOUGH = 32
# Each neighbour tells the size of a shadow to within this factor.
cdef double BLUR = 3
# A measured vector is trusted, so tones that two emitters share, such as pilots, bend its weights this many
# times as far as noise would. They hold TONES of the power at most. Other vectors get no such allowance.
cdef double BENT = 6, TONES = 0.1
# Neighbours overlap, so their chance is partly the same, and its score may rise by this factor.
cdef double STEADY = 1.4
# The rise in one subband's δᴴRδ, over its chance cost times 2 / L, at which half of a doubling is taken.
cdef double RISE = 0.7
# The neighbours tell the signal at the edges to about this share of its power. It is the load too.
cdef double EDGE_ERROR = 0.05


cdef double output_power(const cplx *lower, const cplx *w, Py_ssize_t size) noexcept nogil:
    """wᴴRw, from R's lower triangle."""
    cdef Py_ssize_t i, j
    cdef double total = 0
    for i in range(size):
        total += lower[i * size + i].re * z_power(w[i])
        for j in range(i):
            total += 2 * z_mul(z_conj(w[i]), z_mul(lower[i * size + j], w[j])).re
    return total


cdef double model_power(Survey survey, const cvec *v) noexcept nogil:
    """vᴴRv for the scaled channels, over their noise. It leaves v's coordinates in the survey's c."""
    cdef Py_ssize_t i
    cdef double total = norm2(v, survey.blocks)
    survey.coordinates(survey.c, v)
    for i in range(survey.count):
        total += z_power(survey.c[i]) * (survey.lam[i] - 1)
    return total


cdef double weakest_noise(Beam beam, Py_ssize_t first) noexcept nogil:
    """The share of the output that is noise on the emitters' eigenvectors from `first` on."""
    cdef Py_ssize_t i
    cdef double noise = 0, output = model_power(beam.survey, beam.w)
    for i in range(first, beam.survey.count):
        noise += z_power(beam.survey.c[i])
    return noise / output


cdef inline double chance_cost(Beam beam) noexcept nogil:
    """As a share of the output."""
    cdef double cost = (beam.survey.count - 1) / beam.survey.snapshots if beam.survey.count else 0
    return max(cost, min(BENT * cost, TONES)) if beam.measured else cost


cdef void scaled(Survey survey, cvec *out, const cplx *w) noexcept nogil:
    """Weights as they meet the scaled channels."""
    cdef Py_ssize_t i
    for i in range(survey.size):
        put(out, i, z_scale(w[i], 1 / survey.scale[i] if survey.scale[i] > 0 else 0))


cdef void unscaled(Survey survey, cplx *w, const cvec *v) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(survey.size):
        w[i] = z_scale(at(v, i), survey.scale[i])


cdef inline double power_unit(Survey survey, double unit) noexcept nogil:
    """What `model_power` is in, if the covariance is in `unit`."""
    return unit * survey.noise / survey.unit


cdef struct Average:  # One subband's part in the averaging. Its vectors are for the scaled channels.
    cvec *own      # the weights as they were designed
    cvec *back     # what gives an average the look's phases again
    cvec *change   # -δ, for the latest average
    cvec *taken    # as much of that as is adopted
    double unit    # of power
    double chance  # what that costs
    double moved   # δᴴRδ
    double rise    # in that, at the latest doubling
    double trust   # the share of a doubling to take


cdef void begin_average(Average *one, Beam beam, cvec *term, const cplx *w, double unit) noexcept nogil:
    """`term` receives what the subband adds to an average."""
    cdef Py_ssize_t i
    cdef cplx phase
    cdef double power, size
    clear(term, beam.blocks)
    clear(one.taken, beam.blocks)
    one.trust = one.moved = one.chance = 0
    if not beam.survey.m:
        return
    scaled(beam.survey, one.own, w)
    one.trust, one.unit = 1, power_unit(beam.survey, unit)
    power = one.unit * model_power(beam.survey, one.own)
    one.chance = power * chance_cost(beam)
    for i in range(beam.size):
        phase, size = at(beam.look, i), beam.survey.scale[i]
        phase = z_scale(phase, 1 / sqrt(z_power(phase))) if z_power(phase) > 0 else z_make(1, 0)
        put(term, i, z_scale(z_mul(w[i], z_conj(phase)), power))
        put(one.back, i, z_scale(phase, 1 / size if size > 0 else 0))


cdef double try_average(Average *one, Beam beam, const cvec *total) noexcept nogil:
    """δᴴRδ from w to an average, once that has the look's phases again, and w's gain on the look."""
    cdef cplx gain
    cdef double before = one.moved
    multiply(one.change, total, one.back, beam.blocks)
    gain = z_mul(dot(beam.look, one.own, beam.blocks), z_inverse(dot(beam.look, one.change, beam.blocks)))
    subtract(one.change, one.own, gain, one.change, beam.blocks)
    one.moved = one.unit * model_power(beam.survey, one.change)
    one.rise = max(one.moved - before, 0) if one.moved < INFINITY else INFINITY
    return one.moved


cdef bint take_average(Average *one, Py_ssize_t blocks) noexcept nogil:
    """Returns whether the subband will try another."""
    if not one.trust > 0.1:
        one.trust = 0
        return False
    scale(one.taken, one.taken, 1 - one.trust, blocks)
    add(one.taken, z_make(one.trust, 0), one.change, blocks)
    return True


cdef void add_signal(Survey edge, cvec *r, Beam beam, const cplx *w, double power) noexcept nogil:
    """Add to r the correlation of the edge's channels with the signal in a neighbour's output."""
    cdef Py_ssize_t i
    cdef cplx gain
    scaled(beam.survey, beam.v, w)
    gain = dot(beam.v, beam.a, beam.blocks)
    for i in range(beam.size):
        put(beam.v, i, z_scale(at(beam.a, i), edge.scale[i] / max(beam.survey.scale[i], ROUNDING)))
    add(r, z_scale(z_inverse(gain), power), beam.v, beam.blocks)


cdef void take_wiener(Beam beam, cplx *w, const cvec *r, double power, double differ) noexcept nogil:
    """`differ` bounds the error that the edges can cause. All is in the units of `model_power`."""
    cdef Py_ssize_t i
    cdef double gain, output, size, saved, load = EDGE_ERROR * norm2(r, beam.blocks) / power
    scaled(beam.survey, beam.v, w)
    saved = model_power(beam.survey, beam.v) - 2 * dot(beam.v, r, beam.blocks).re
    for i in range(beam.survey.count):
        beam.gain[i] = 1 / (beam.survey.lam[i] + load)
    beam.filter(beam.v, r, beam.gain, 1 / (1 + load))
    gain, output = dot(beam.v, r, beam.blocks).re, model_power(beam.survey, beam.v)
    size = min(gain / output, power / gain)  # A signal that fades toward the edge gets no more than 1.
    saved -= size * (size * output - 2 * gain)
    power *= EDGE_ERROR + 2 * chance_cost(beam)
    if saved > power and differ > power:
        scale(beam.v, beam.v, size, beam.blocks)
        unscaled(beam.survey, w, beam.v)


cdef void vote(Beam beam) noexcept nogil:
    """Put the subband's own findings in place of the agreed ones."""
    cdef Py_ssize_t d, D = beam.window.dimensions, j = beam.rank
    cdef double error, length = 0
    memset(beam.votes, 0, (2 + D) * sizeof(double))
    if may_vote(beam):
        error = beam.window.t[(j + 1) * beam.window.pitch] / (beam.survey.m - 1 - j)
        beam.votes[0], beam.votes[1] = 1, log(max(error, 0) + EXACT)
        for d in range(D):
            length += beam.z[d] ** 2
        for d in range(D):
            beam.votes[2 + d] = beam.z[d] / sqrt(max(length, 1))
    if beam.track:
        beam.follow(beam.bias)
    beam.fresh = False


cdef class Pool(Skew):
    """The first subband is the sliver, which is not averaged. The second and the last are to each side."""

    cdef double width
    cdef cvec *sums  # of the weights round each subband, and room for the next pass
    cdef Average *averages
    cdef cplx *S

    def __cinit__(self, Py_ssize_t size, designers, frequencies, skew, double squint, double width):
        cdef Py_ssize_t k, blocks = self.blocks
        cdef cvec *rows
        cdef Average *one
        self.width, self.sums = width, self.spare(2 * self.count)
        self.averages = <Average *>self.scratch(self.count * sizeof(Average))
        rows = self.spare(4 * self.count)
        for k in range(self.count):
            one = self.averages + k
            one.own, one.back = rows, rows + blocks
            one.change, one.taken = rows + 2 * blocks, rows + 3 * blocks
            rows += 4 * blocks
        self.S = <cplx *>self.scratch(size * size * sizeof(cplx))

    @property
    def shape(self):
        return self.looks, self.count, self.size

    @property
    def function(self):
        return PyCapsule_New(<void *>pool_all, "rrbeam.pool", NULL)

    cdef bint shadow(self, Survey survey, Py_ssize_t i, const cplx **R, const double *units) noexcept nogil:
        """Whether eigenvalue i is one. R and `units` point at the subband's own."""
        cdef Py_ssize_t side
        cdef double blur, own = eigenvalue(survey, i)
        unscaled(survey, self.S, survey.E + i * self.blocks)
        for side in range(-1, 2, 2):
            blur = self.width * (units[side] / units[0] * output_power(R[side], self.S, self.size) - own)
            if not 1 / BLUR < blur / (own - eigenvalue(survey, survey.m - 1)) < BLUR:
                return False
        return True

    cdef void sharpen(
        self, Survey survey, Py_ssize_t k, const cplx **R, const double *units, cplx *w
    ) noexcept nogil:
        """If subband k's weakest emitters are shadows, design again from S, or from R if S has no floor."""
        cdef Py_ssize_t i, n, less, size = self.size, m = survey.m, K = survey.count, count = survey.count
        cdef double[3] second = [units[k - 1] / units[k], -2, units[k + 1] / units[k]]
        cdef double factor, least, cost = 0
        cdef bint seen = True
        # Chance gives a few of so many subbands one more eigenvalue, which must not hide their shadows.
        if K > 1 and survey.lam[K - 1] < LEAST_EDGE ** 2 and not self.shadow(survey, K - 1, R + k, units + k):
            K = count = K - 1
        while count > 1 and self.shadow(survey, count - 1, R + k, units + k):
            count -= 1
        if count == K:
            return
        for i in range(1, count - 1):  # What S would leave of a shadow over the signal is too much to drop.
            if self.shadow(survey, i, R + k, units + k):
                return
        for i in range(self.looks):
            cost = max(cost, weakest_noise(<Beam>self.each[i * self.count + k], count))
            seen &= (<Beam>self.each[i * self.count + k]).rank >= 0
        if not cost * survey.snapshots > K - 1:  # An echo's shadow is a peak, which helps to remove chance.
            if not seen or (survey.found >= K and survey.residuals[survey.best[K - 1]] < ERROR * (m - K)):
                return
        least = eigenvalue(survey, m - 1)
        for less in range(1, 4):  # A little less is taken, or chance would make some eigenvalues negative.
            memcpy(self.S, R[k], size * size * sizeof(cplx))
            for n in range(3):
                factor = self.width / 2 * second[n] * max(1 - less * sqrt(CHANCE / survey.snapshots), 0)
                for i in range(size * size):
                    self.S[i] = z_scale_sub(self.S[i], R[k - 1 + n][i], factor)
            survey.survey(self.S, survey.snapshots, False, count if seen else -1)
            if survey.m == m and eigenvalue(survey, m - 1) > least / 2:
                break
        else:
            survey.survey(R[k], survey.snapshots, False, -1)
        self.design_again(k, w)

    cdef bint borrow(self, Survey survey, Py_ssize_t k, const cplx **R, const double *units) noexcept nogil:
        """Survey the sum round subband k, if it needs that. A measured vector may differ too much there."""
        cdef Py_ssize_t i, n
        cdef double share, total = 0, squares = 0, reach = (ENOUGH + 2 * self.size) / (1.5 * survey.snapshots)
        if not (survey.m and reach > 1) or (<Beam>self.each[k]).measured:
            return False
        memset(self.S, 0, self.size * self.size * sizeof(cplx))
        for n in range(max(k - <Py_ssize_t>reach, 1), min(k + <Py_ssize_t>reach + 1, self.count)):
            share = 1 - fabs(n - k) / reach
            total, squares = total + share, squares + share * share
            for i in range(self.size * self.size):
                self.S[i] = z_scale_sub(self.S[i], R[n][i], -share * units[n] / units[k])
        for i in range(self.size * self.size):
            self.S[i] = z_scale(self.S[i], 1 / total)
        survey.survey(self.S, survey.snapshots * total * total / squares, False, -1)
        return True

    cdef void design_again(self, Py_ssize_t k, cplx *w) noexcept nogil:
        cdef Py_ssize_t i, n
        for i in range(self.looks):
            n = i * self.count + k
            (<Beam>self.each[n]).design(w + n * self.size, (<Beam>self.each[n]).fresh)

    cdef void smooth(self, PyObject **beams, const double *units, cplx *w) noexcept nogil:
        """Each pass adds the neighbours `step` away, which makes L twice that."""
        cdef Py_ssize_t k, step = 1, blocks = self.blocks, count = self.count
        cdef cvec *sums = self.sums
        cdef cvec *wider = sums + count * blocks
        cdef Average *each = self.averages
        cdef double moved, growth, allowed = 0, least = INFINITY
        cdef bint together = True, going = True
        # From this step on, all subbands go together. Sooner with tones, which bend a few of them far.
        cdef Py_ssize_t proof = 2 if (<Beam>beams[count // 2]).measured else 4
        for k in range(1, count):
            begin_average(each + k, <Beam>beams[k], sums + k * blocks, w + k * self.size, units[k])
            allowed += each[k].chance
        while step < count and going and allowed > 0:
            moved, growth = 0, (1 - 0.5 / step) ** 2
            for k in range(1, count):
                scale(wider + k * blocks, sums + k * blocks, 2, blocks)
                if k > step:
                    add(wider + k * blocks, z_make(1, 0), sums + (k - step) * blocks, blocks)
                if k + step < count:
                    add(wider + k * blocks, z_make(1, 0), sums + (k + step) * blocks, blocks)
                if (<Beam>beams[k]).survey.m and (together or each[k].trust):
                    moved += try_average(each + k, <Beam>beams[k], wider + k * blocks)
            if together and not moved <= min(allowed, STEADY * least * growth):
                if step > proof:
                    break
                together = False
            least, going = min(least, moved / growth), together
            for k in range(1, count):
                if together and step >= proof:
                    each[k].trust = (<Beam>beams[k]).survey.m > 0
                elif each[k].trust:
                    each[k].trust /= 1 + raised(each[k].rise * step / (RISE * each[k].chance), 4)
                going |= take_average(each + k, blocks)
            sums, wider, step = wider, sums, 2 * step
        for k in range(1, count if allowed > 0 else 0):
            if (<Beam>beams[k]).survey.m:
                add(each[k].own, z_make(-1, 0), each[k].taken, blocks)
                unscaled((<Beam>beams[k]).survey, w + k * self.size, each[k].own)

    cdef void join_edges(self, PyObject **beams, const cplx **R, const double *units, cplx *w) noexcept nogil:
        cdef Py_ssize_t i, k, size = self.size, last = self.count - 1
        cdef double unit, half, power = 0, differ = INFINITY
        if not ((<Beam>beams[0]).survey.m and (<Beam>beams[1]).survey.m and (<Beam>beams[last]).survey.m):
            return
        for i in range(size):
            self.S[i] = z_mul_sub(w[size + i], z_make(1, 0), w[last * size + i])
        clear(self.sums, self.blocks)
        for i in range(2):
            k = last if i else 1
            unit = units[k] / power_unit((<Beam>beams[0]).survey, units[0])
            differ = min(unit * output_power(R[k], self.S, size), differ)
            half = unit * output_power(R[k], w + k * size, size) / 2
            add_signal((<Beam>beams[0]).survey, self.sums, <Beam>beams[k], w + k * size, half)
            power += half
        take_wiener(<Beam>beams[0], w, self.sums, power, differ)

    cdef void agree(self, PyObject **beams) noexcept nogil:
        cdef Py_ssize_t i, k, D = (<Beam>beams[0]).window.dimensions
        cdef double[5] votes = [0, 0, 0, 0, 0]
        cdef double[3] drift = [0, 0, 0]
        for k in range(self.count):
            if (<Beam>beams[k]).fresh:
                vote(<Beam>beams[k])
            for i in range(2 + D):
                votes[i] += (<Beam>beams[k]).votes[i] / self.count
            for i in range(D):
                drift[i] += (<Beam>beams[k]).drift[i] / self.count
        for k in range(self.count):
            memcpy((<Beam>beams[k]).votes, votes, (2 + D) * sizeof(double))
            memcpy((<Beam>beams[k]).drift, drift, D * sizeof(double))


cdef void pool_all(void *pool, const cplx **R, const double *units, cplx *w, bint follow) noexcept nogil:
    """A subband's covariance is its R times its unit. w is (looks, subbands, M), and is changed in place."""
    cdef Py_ssize_t b, k, count = (<Pool>pool).count
    cdef PyObject **beams
    for k in range(3, count - 2):  # Those with whole subbands to both sides
        (<Pool>pool).sharpen((<Beam>(<Pool>pool).each[k]).survey, k, R, units, w)
    if follow:  # Before borrowing, which would let one mixture of emitters vote many times.
        for b in range((<Pool>pool).looks):
            (<Pool>pool).agree((<Pool>pool).each + b * count)
        (<Pool>pool).find_skew(units)
    for k in range(1, count):
        if (<Pool>pool).borrow((<Beam>(<Pool>pool).each[k]).survey, k, R, units):
            (<Pool>pool).design_again(k, w)
    for b in range((<Pool>pool).looks):
        beams = (<Pool>pool).each + b * count
        if not (<Beam>beams[count // 2]).null_count:  # These two would not keep a forced null.
            (<Pool>pool).smooth(beams, units, w + b * count * (<Pool>pool).size)
            (<Pool>pool).join_edges(beams, R, units, w + b * count * (<Pool>pool).size)
