from libc.limits cimport LLONG_MAX
from libc.math cimport fabs, frexp, isfinite, ldexp

# A recursion only ever sees finite snapshots, multiplied by a power of two that brings the first one
# near 1. That is exact, and keeps every power inside the range of a float at any input scale.
#
# The statistics start afresh when what they hold no longer describes the input:
#   - silence has let all but FORGOTTEN of the memory decay;
#   - QUIET_RUN snapshots in a row lie FORGOTTEN below the peak, as after a burst;
#   - a snapshot is RISE above the first one.
cdef double FORGOTTEN = 1e-8
cdef long long QUIET_RUN = 64
cdef double RISE = 1e13 if SINGLE else 1e30
# Ranks with the same weights have costs that differ by rounding, which a deep null magnifies. So costs that
# agree to half of the digits are a tie, and it goes to the smallest rank.
cdef double TIE = 1e-4 if SINGLE else 1e-8


cdef class Adaptive(Kernel):
    cdef public double forgetting
    cdef public double unit      # the output is `unit` times the recursion's
    cdef public double gain      # what snapshots are multiplied by
    cdef public double peak      # the greatest ‖r‖² so far, within a factor of 4; 0 while not running
    cdef public double fade      # α^n after n silent snapshots
    cdef public long long quiet  # snapshots in a row that were far below the peak
    cdef public long long seen   # snapshots learnt since the statistics began
    cdef public long long due    # the value of `seen` at the next refresh

    cdef Py_ssize_t chunk  # snapshots staged at a time
    cdef cvec *staged
    cdef real *energy      # ‖r‖² of each staged snapshot
    cdef vec *partial
    cdef cplx *padded

    def __cinit__(self, *_):
        self.forgetting = self.unit = self.gain = self.fade = 1
        self.due = LLONG_MAX
        self.partial = <vec *>self.scratch(LANES * sizeof(vec))
        self.padded = <cplx *>self.scratch(self.m * sizeof(cvec))
        self.chunk = LANES * max(1, min(128 // LANES, 16384 // (LANES * self.blocks * VECTOR_BYTES)))
        self.staged = <cvec *>self.scratch(self.chunk * self.blocks * sizeof(cvec))
        self.energy = <real *>self.scratch(self.chunk * sizeof(real))

    cdef void begin(self, double power, double fade) noexcept nogil:
        """Start the statistics. `power` is one element's in the first snapshot, after `gain`."""

    cdef Py_ssize_t adapt(self, Py_ssize_t count, cplx *y) noexcept nogil:
        """Beamform and learn `count` staged snapshots. Returns fewer if the numbers broke down."""
        return count

    cdef bint refresh(self) noexcept nogil:
        """`seen` has reached `due`: move that on. False pauses for Python before the next snapshot."""
        self.due = LLONG_MAX
        return True

    cdef Py_ssize_t run(self, const cplx *x, Py_ssize_t n, cplx *y) noexcept nogil:
        cdef Py_ssize_t done = 0, size = self.chunk, count, kept
        cdef const cplx *row
        self.paused = self.seen >= self.due and not self.refresh()
        while done < n and not self.paused:
            row = x + done * self.m
            count = min(min(size, n - done), <Py_ssize_t>min(self.due - self.seen, <long long>size))
            self.stage(row, count, n - done)
            count = self.ordinary(count)
            if count:
                self.fade = 1
                self.quiet = 0
                size = min(2 * size, self.chunk)
            else:
                size = count = 1  # Odd snapshots come in runs, so do not stage far ahead of them.
                if not self.screen(row):
                    self.silence(y, done, 1)
                    done += 1
                    continue
                self.stage(row, 1, n - done)
            kept = self.adapt(count, y + done * self.beams)
            if self.diverged:
                return done
            done += kept
            self.seen += kept
            if kept < count:
                self.peak = 0
                if not self.seen:  # Even a fresh start cannot take this snapshot.
                    self.silence(y, done, 1)
                    done += 1
                    self.skipped += 1
            self.paused = self.seen >= self.due and not self.refresh()
        return done

    cdef Py_ssize_t ordinary(self, Py_ssize_t count) noexcept nogil:
        """How many staged snapshots, from the first, need no guard. NaN fails both comparisons."""
        cdef real low = FORGOTTEN * self.peak, high = 4 * self.peak
        cdef Py_ssize_t i = 0
        if not self.peak > 0:
            return 0
        while i + LANES <= count and v_full(v_within(v_load(self.energy + i), v_all(low), v_all(high))):
            i += LANES
        while i < count and low <= self.energy[i] <= high:
            i += 1
        return i

    cdef bint screen(self, const cplx *row) noexcept nogil:
        """Apply the guards to one snapshot. False means that it gives 0 and is not learnt."""
        cdef const real *part = <const real *>row
        cdef double largest = 0, energy
        cdef Py_ssize_t i
        cdef int exponent, limit = 120 if SINGLE else 1000
        for i in range(2 * self.m):
            if not isfinite(part[i]):
                self.skipped += 1
                return False
            largest = max(largest, fabs(part[i]))
        if largest == 0:
            self.fade *= self.forgetting
            if self.fade < FORGOTTEN:
                self.peak = self.fade = 0
            return self.peak > 0

        energy = scaled_energy(part, 2 * self.m, self.gain)
        self.quiet = self.quiet + 1 if energy < FORGOTTEN * self.peak else 0
        if not self.peak > 0 or energy > RISE or self.quiet > QUIET_RUN:
            frexp(largest, &exponent)
            self.gain = ldexp(1, -max(-limit, min(limit, exponent)))
            energy = scaled_energy(part, 2 * self.m, self.gain)
            self.peak = energy
            self.quiet = self.seen = 0
            self.begin(energy / self.m, self.fade if self.fade > 0 else 1)
        elif energy > 4 * self.peak:
            self.peak = energy
        self.fade = 1
        return True

    cdef void stage(self, const cplx *x, Py_ssize_t count, Py_ssize_t available) noexcept nogil:
        """Split `count` snapshots into real and imaginary planes, with zeros beyond element M."""
        if self.blocks == 1:
            stage_planes(self, x, count, available, 1)
        elif self.blocks == 2:
            stage_planes(self, x, count, available, 2)
        else:
            stage_planes(self, x, count, available, self.blocks)

    cdef real output_scale(self) noexcept nogil:
        return self.unit / self.gain


cdef double scaled_energy(const real *part, Py_ssize_t count, double gain) noexcept nogil:
    cdef double energy = 0
    cdef Py_ssize_t i
    for i in range(count):
        energy += (gain * part[i]) * (gain * part[i])
    return energy


cdef inline void stage_planes(
    Adaptive self, const cplx *x, Py_ssize_t count, Py_ssize_t available, Py_ssize_t blocks
) noexcept nogil:
    # Whole vectors are read, past the end of a row and into the next. Rows for which that would leave
    # the `available` ones go through a padded copy.
    cdef Py_ssize_t m = self.m, i, b
    cdef Py_ssize_t direct = available * m - blocks * LANES + 1
    cdef vec gain = v_all(self.gain), inside = v_first(m - (blocks - 1) * LANES), power
    cdef vec *partial = self.partial
    cdef vec *energy = <vec *>self.energy
    cdef cvec *r = self.staged
    cdef const cplx *row
    for i in range(count):
        row = x + i * m
        if i * m >= direct:
            for b in range(m):
                self.padded[b] = row[b]
            row = self.padded
        r[blocks - 1] = c_scale(c_keep(c_load(row + (blocks - 1) * LANES), inside), gain)
        power = c_power(r[blocks - 1])
        for b in range(blocks - 1):
            r[b] = c_scale(c_load(row + b * LANES), gain)
            power = c_power_add(power, r[b])
        r += blocks
        partial[i % LANES] = power
        if i % LANES == LANES - 1 or i == count - 1:
            energy[i // LANES] = v_totals(partial, 1)


cdef class Ranked(Adaptive):
    """Rank selection (Section V.D): the rank d whose unit-gain output has the least C_d ← αC_d + |y_d|²."""

    cdef readonly Py_ssize_t lowest, highest
    cdef double *cost  # indexed by d - 1

    def __cinit__(self, Py_ssize_t m, Py_ssize_t lowest, Py_ssize_t highest, *_):
        if not 1 <= lowest <= highest <= m:
            raise ValueError("the ranks must lie from 1 to M")
        self.lowest = lowest
        self.highest = highest
        self.cost = <double *>self.numbers("cost", "double", highest)

    @property
    def rank(self):
        return best_rank(self)

    cdef void begin(self, double power, double fade) noexcept nogil:
        memset(self.cost, 0, self.highest * sizeof(double))


cdef inline Py_ssize_t best_rank(Ranked self) noexcept nogil:
    cdef Py_ssize_t d, best = self.lowest
    cdef double least
    if best < self.highest:
        least = self.cost[best - 1]
        for d in range(best, self.highest):
            least = min(least, self.cost[d])
        while self.cost[best - 1] > least * (1 + TIE):
            best += 1
    return best


cdef inline void charge(Ranked self, Py_ssize_t d, cplx output) noexcept nogil:
    self.cost[d - 1] = self.forgetting * self.cost[d - 1] + z_power(output)
