"""What the eigenvectors of a sample covariance say about a steering vector.

Steering vectors have ‖a‖² = M, and come as `coordinates` on the eigenvectors, strongest first.
Evidence is a log-likelihood ratio. docs/robust.md explains the model. These loops are small and many,
so NumPy would spend its time on calls; they are bounds-checked and need no vector path.
"""

from libc.math cimport INFINITY, cbrt, cos, exp, log, log1p, sin, sqrt

import numpy as np

# The mean square errors that a steering vector's elements may have, and how likely each is beforehand.
cdef enum:
    ERROR_STEPS = 12
cdef double[ERROR_STEPS] ERRORS = [1e-8, 1e-6, 1e-5, 1e-4, 1e-3, 3e-3, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32]
cdef double[ERROR_STEPS] ERROR_PRIOR = [
    0.15, 0.05, 0.05, 0.05, 0.1, 0.15, 0.15, 0.15, 0.118, 0.025, 0.005, 0.002
]
# The share of an eigenvalue that the signal may own, all equally likely.
cdef double[5] SHARES = [0.5, 0.1, 0.02, 0.004, 0.0008]
# The SNR over the whole array of a signal too faint for an eigenvalue of its own; 0 is no signal.
cdef double[7] FAINT = [0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6]
cdef double[7] FAINT_PRIOR = [0.3, 0.1, 0.12, 0.12, 0.12, 0.12, 0.12]
# Noise exceeds its edge by this many Tracy-Widom scales in one run of a hundred.
cdef double EDGE_MARGIN = 0.5
# Receivers differ in noise by about a decibel, however long one averages.
cdef double LEAST_EDGE = 1.25
# For the same reason, more snapshots than this say no more about a faint signal.
cdef double MOST_SNAPSHOTS = 400
cdef Py_ssize_t MOST_RANKS = 48


cdef inline double power_of(double complex z) noexcept:
    return z.real * z.real + z.imag * z.imag


cdef inline double log_sum(double a, double b) noexcept:
    return max(a, b) + log1p(exp(-abs(a - b))) if a > -INFINITY else b


cdef class Subspace:
    """`count` eigenvectors hold emitters. The rest hold noise, of power `noise` at each element."""

    cdef readonly Py_ssize_t size, count
    cdef readonly double snapshots, noise
    cdef readonly object values, adjoint
    cdef double[::1] measured
    cdef double[::1] levels  # the eigenvalues, with those of the noise made equal
    cdef double[::1] shares
    cdef double complex[:, ::1] rows

    def __init__(self, covariance, double snapshots, double precision, count=None):
        values, vectors = np.linalg.eigh(covariance)
        self.measured = self.values = np.maximum(values[::-1], precision * values[-1])
        self.rows = self.adjoint = np.conjugate(vectors.T[::-1], order="C")
        self.size = len(values)
        self.snapshots = snapshots
        self.shares = np.empty(self.size)
        self.levels = self.values.copy()

        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.size - 1, -1, -1):
            total += self.measured[k]
            self.shares[k] = total / (self.size - k)  # the noise, if k eigenvalues are emitters
        self.count = self.count_emitters() if count is None else count
        self.noise = self.shares[self.count]
        self.levels[self.count:] = self.noise

    cdef Py_ssize_t count_emitters(self) except -1:
        """Take eigenvalues away until the largest left is within the Marchenko-Pastur edge of the rest."""
        cdef Py_ssize_t k
        cdef double left, free, root, edge
        for k in range(self.size - 1):
            left, free = self.size - k, self.snapshots - k
            if free <= 2:
                return k
            root = sqrt(free) + sqrt(left)
            edge = root * (root + EDGE_MARGIN * cbrt(root / sqrt(free * left))) / free
            if self.measured[k] <= max(edge, LEAST_EDGE) * self.shares[k]:
                return k
        return self.size - 1

    cpdef double leak(self, double power) noexcept:
        """Times an eigenvalue: how much of a signal's vector finite averaging puts on that eigenvector."""
        return (1 + self.noise / (power * self.size)) / (self.snapshots * power)

    def fit(self, const double complex[:] coordinates, bint rough=False):
        """Is this the vector of an emitter, rather than any direction at all?

        An emitter lies within the first `rank` eigenvectors, but for an `error` at each element.
        `rough` makes large errors as likely as small ones.
        Returns the evidence over all ranks and errors, and the likeliest rank, error and signal power.
        """
        cdef Py_ssize_t i, e, rank, count = self.count, best_rank = self.size
        cdef double size = self.size, evidence = -INFINITY, best = -INFINITY, best_error = 0, best_power = 0
        cdef double capon = 1e-100, outside = 0, leak, inside, variance, here, error
        cdef double[ERROR_STEPS] each
        for i in range(self.size):
            self.shares[i] = power_of(coordinates[i])
            if i >= count:
                outside += self.shares[i]
        for rank in range(1, count + 1):
            capon += self.shares[rank - 1] / max(self.levels[rank - 1] - self.noise, 1e-3 * self.noise)
            if (count - rank) % (1 + count // MOST_RANKS):
                continue
            leak, inside, here = self.leak(1 / capon), self.inside(rank), -INFINITY
            for e in range(ERROR_STEPS):
                variance = min(leak * self.noise + ERRORS[e], size / rank)
                each[e] = inside + log(max(ERROR_PRIOR[e], 0.05 * rough))
                each[e] -= (size - count) * log(variance) + outside / variance
                for i in range(rank, count):
                    variance = min(leak * self.levels[i] + ERRORS[e], size / rank)
                    each[e] -= log(variance) + self.shares[i] / variance
                here = log_sum(here, each[e])
            evidence = log_sum(evidence, here)
            if here > best:
                error = 0
                for e in range(ERROR_STEPS):
                    error += ERRORS[e] * exp(each[e] - here)
                best, best_rank, best_error, best_power = here, rank, error, 1 / capon
        return evidence, best_rank, best_error, best_power

    cdef double inside(self, Py_ssize_t rank) except? -1:
        """The evidence of `shares` on the first `rank` eigenvectors.

        Among close emitters, the signal spreads evenly over them. Otherwise it sits on the weakest few.
        """
        cdef Py_ssize_t i
        cdef double size = self.size, total = 0, focused = 0, even = -rank * log(size / rank), variance
        for i in range(rank):
            total += (self.levels[rank - 1] / self.levels[i]) ** 2
        for i in range(rank):
            variance = 1 + (self.levels[rank - 1] / self.levels[i]) ** 2 * (size - rank) / total
            focused -= log(variance) + self.shares[i] / variance
            even -= self.shares[i] * rank / size
        return log_sum(even, focused) + size + 0.5 * log(size / (4 * rank))

    def faint(self, const double complex[:, :] coordinates):
        """For each column: the evidence of a signal that shows only as extra power among the noise."""
        cdef Py_ssize_t i, column
        cdef double length, power, gain, evidence
        result = np.empty(coordinates.shape[1])
        cdef double[::1] out = result
        for column in range(coordinates.shape[1]):
            length, power, evidence = 1e-300, 0, -INFINITY
            for i in range(self.count, self.size):
                length += power_of(coordinates[i, column])
                power += power_of(coordinates[i, column]) * self.measured[i] / self.noise
            for i in range(7):
                gain = FAINT[i] * length / self.size
                gain = power / length * gain / (1 + gain) - log1p(gain)
                gain *= min(self.snapshots, MOST_SNAPSHOTS)
                evidence = log_sum(evidence, log(FAINT_PRIOR[i]) + gain)
            out[column] = evidence
        return result

    def beside(self, const double complex[:] peak, const double complex[:, :] coordinates):
        """For each column: the evidence of a second emitter, too close to `peak` for a peak of its own.

        What such a column has apart from `peak` also lies among the emitters' eigenvectors.
        """
        cdef Py_ssize_t i, column, spare = self.size - self.count
        cdef double length = 1e-300, outside, ratio
        cdef double complex along
        result = np.empty(coordinates.shape[1])
        cdef double[::1] out = result
        for i in range(self.count):
            length += power_of(peak[i])
        for column in range(coordinates.shape[1]):
            along, outside = 0, 1e-12
            for i in range(self.count):
                along += peak[i].conjugate() * coordinates[i, column]
            for i in range(self.count, self.size):
                outside += power_of(coordinates[i, column])
            ratio = outside / max(self.size - power_of(along) / length, 1e-12)
            ratio = min(ratio * (self.size - 1) / spare, 1)
            out[column] = spare * (ratio - 1 - log(ratio))
        return result

    def weights(self, const double complex[:] coordinates, Py_ssize_t rank, double error, double power):
        """Weights for a signal that `fit` explained so, and the variance of each, both on the eigenvectors.

        A coordinate that is really the signal's gets MVDR's 1/λ. One that is an error would make MVDR
        cancel the signal, so it gets no more than the signal's own eigenvalue does.
        """
        cdef Py_ssize_t i, k
        cdef double leak, doubt, owned, odds, top, total, trust, kept, energy = 1e-300, output = 0
        cdef double[5] each
        weights, variances = np.empty(self.size, complex), np.zeros(self.size)
        cdef double complex[::1] w = weights
        cdef double[::1] variance = variances
        if rank >= self.size:  # The signal is among the noise, so it cannot cancel itself.
            for i in range(self.size):
                w[i] = coordinates[i] / self.levels[i]
            return weights, variances

        leak = self.leak(power)
        self.shares[:] = 0
        for i in range(self.count):
            doubt, top = error + leak * self.levels[i], -INFINITY
            owned = (self.levels[i] - self.noise) / power
            for k in range(5):
                total = SHARES[k] * owned + doubt
                each[k] = -power_of(coordinates[i]) / total - log(total)
                top = max(top, each[k])
            total = trust = 0
            for k in range(5):
                odds = exp(each[k] - top)
                total += odds
                trust += odds * SHARES[k] * owned / (SHARES[k] * owned + doubt)
            trust /= total
            if i < rank:
                trust = max(trust, self.levels[i] / (self.levels[i] + 2 * power * error))
            self.shares[i] = trust
            variance[i] = trust * doubt / self.levels[i] ** 2
            energy += power_of(coordinates[i]) * (trust / self.levels[i]) ** 2
            output += power_of(coordinates[i]) * trust ** 2 / self.levels[i]
        for i in range(self.size):
            # Of the rest, keep the part that averaging moved off the signal's eigenvector.
            trust, doubt = self.shares[i], leak * self.levels[i]
            kept = (1 - trust) * doubt / (doubt + error) / max(output / energy, self.levels[i])
            w[i] = coordinates[i] * (trust / self.levels[i] + kept)
        return weights, variances

    def descend(
        self, double[:, ::1] points, const double[:, ::1] phases, const double complex[::1] gains,
        double stride
    ):
        """Gauss-Newton steps from each point u to the nearest MUSIC peak of gains · exp(j phases u)."""
        cdef Py_ssize_t _step, point, m, d, e, dimensions = points.shape[1]
        cdef double phase, factor, moved
        cdef double[3][4] normal
        cdef double complex[:, ::1] parts = np.empty((dimensions + 1, self.size), complex)
        if not 1 <= dimensions <= 3:
            raise ValueError("a direction has one to three coordinates")
        for point in range(points.shape[0]):
            for _step in range(8):
                for m in range(self.size):
                    phase = 0
                    for d in range(dimensions):
                        phase += phases[m, d] * points[point, d]
                    parts[dimensions, m] = gains[m] * (cos(phase) + 1j * sin(phase))
                    for d in range(dimensions):
                        parts[d, m] = 1j * phases[m, d] * parts[dimensions, m]
                for d in range(dimensions + 1):
                    self.keep_noise(&parts[d, 0])
                for d in range(dimensions):
                    for e in range(dimensions + 1):
                        normal[d][e] = 1e-9 if d == e else 0
                        for m in range(self.size):
                            normal[d][e] += (parts[d, m].conjugate() * parts[e, m]).real
                for d in range(dimensions):  # Gauss-Jordan
                    for m in range(dimensions):
                        factor = normal[m][d] / normal[d][d] if m != d else 0
                        for e in range(dimensions + 1):
                            normal[m][e] -= factor * normal[d][e]
                moved = 0
                for d in range(dimensions):
                    factor = max(-stride, min(stride, normal[d][dimensions] / normal[d][d]))
                    points[point, d] -= factor if factor == factor else 0
                    moved += abs(factor)
                if moved < 1e-5 * stride:
                    break

    cdef int keep_noise(self, double complex *vector) except -1:
        """Take the emitters' eigenvectors out of a vector."""
        cdef Py_ssize_t k, m
        cdef double complex along
        cdef double complex *row
        for k in range(self.count):
            row, along = &self.rows[k, 0], 0
            for m in range(self.size):
                along += row[m] * vector[m]
            for m in range(self.size):
                vector[m] -= along * row[m].conjugate()
        return 0
