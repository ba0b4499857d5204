"""Robust's design in plain NumPy, in the names of rrbeam/_kernels/design.pyx.

`without` names a step to leave out, so that a test can show what the step is worth.
"""

import numpy as np

DEAF, RIDGE, UNEQUAL = 0.03, 0.03, 4
EDGE_MARGIN, LEAST_EDGE, ALIKE, STRIDE = 0.5, 1.25, 0.9, 0.4
ERROR, FINE, EXACT, WORST, MEASURED, CHANCE, SPREAD = 0.02, 0.002, 5e-5, 1 / 3, 100, 16, 4
UNSEEN, SHADOW, CAUTION, OVERLAP, CLOSE_OVERLAP, MOST_GAIN = 0.015, 100, 3, 0.5, 32, 2


def median(values):
    return np.sort(values)[len(values) // 2]


def screen(R, N, expected, without):
    """Each channel's scale: 0 to leave it out, and otherwise what makes its noise like the others'."""
    power = R.diagonal().real
    live = power > DEAF**2 * median(power) * expected
    if live.sum() + 1 >= N:
        return live * 1.0
    own, free = 1 / np.linalg.inv(R[np.ix_(live, live)]).diagonal().real, N - live.sum() + 1
    hears = power[live] - own * N / free
    heard = median(hears)
    if DEAF * heard * free > median(own):
        live[live] = (hears >= DEAF * heard * expected[live]) | (
            power[live] >= median(power[live]) - heard / 2
        )
    P, m, scale = np.linalg.inv(R[np.ix_(live, live)]), live.sum(), live * 1.0
    d = P.diagonal().real
    G = abs(P) ** 2 / np.outer(d, d)
    equal = np.minimum(d * d.sum() / (d @ G @ d), 1)
    x = np.linalg.solve(G + RIDGE * np.eye(m), 1 + RIDGE * equal)
    if x.sum() >= max(np.sqrt(2 * m), m / 2) and without != "noise":
        level = np.log(np.maximum(x, equal / UNEQUAL) / d)
        level = np.maximum(level - median(level), np.log(np.minimum(expected[live], 1) / UNEQUAL))
        shrink = max(1 - 2 * m / (x.sum() * (N - m) * np.mean(level**2)), 0)
        scale[live] = np.exp(-shrink * level / 2)
    return scale


def count_emitters(values, N):
    for k in range(len(values) - 1):
        left, free = len(values) - k, N - k
        if free <= 2:
            return k
        root = np.sqrt(free) + np.sqrt(left)
        edge = root * (root + EDGE_MARGIN * np.cbrt(root / np.sqrt(free * left))) / free
        if values[k] <= max(edge, LEAST_EDGE) * values[k:].mean():
            return k
    return len(values) - 1


def unit(v):
    return v * np.sqrt(len(v)) / np.linalg.norm(v)


def tails(E, V):
    """t[j]: the squared length of each column outside the first j eigenvectors."""
    shares = np.vstack([np.zeros(V.shape[1]), abs(E.conj().T @ V) ** 2])
    return np.maximum(len(V) - shares.cumsum(axis=0), 1e-14 * len(V))


def descend(E, v, slopes, live, z, pull):
    """Gauss-Newton steps toward the least t_K exp(pull ‖z‖²)."""
    for _ in range(8):
        X = np.column_stack([1j * slopes[live] * v[:, None], v])
        H = (X.conj().T @ (X - E @ (E.conj().T @ X))).real
        prior = pull * max(H[-1, -1], 0)
        step = -np.linalg.solve(
            H[:-1, :-1] + (prior + 1e-14 * len(v)) * np.eye(len(z)), H[:-1, -1] + prior * z
        )
        step *= STRIDE / max(np.sqrt(np.mean((slopes @ step) ** 2)), STRIDE)
        if pull:
            step = (z + step) / max(np.linalg.norm(z + step), 1) - z
        z, v = z + step, v * np.exp(1j * slopes[live] @ step)
        if np.sqrt(np.mean((slopes @ step) ** 2)) < 1e-3 * STRIDE:
            break
    return v


def find_peaks(E, manifold, gains, live):
    """MUSIC's peaks, best first; and the tails over the whole grid."""
    m, K = E.shape
    table = manifold.table[live] * gains[:, None]
    t, peaks = tails(E, table), []
    (dips,) = np.nonzero(t[-1] <= np.append(t[-1], np.inf)[manifold.neighbours].min(axis=1))

    def residual(v):
        return tails(E, v[:, None])[-1, 0]

    for dip in dips[t[-1, dips].argsort()]:
        if len(peaks) <= K:
            v = descend(E, table[:, dip], manifold.phases, live, manifold.grid[dip], 0)
            k = [*(abs(np.vdot(v, other)) > ALIKE * m for other in peaks), True].index(True)
            peaks[k : k + 1] = [min([*peaks[k : k + 1], v], key=residual)]
    return sorted(peaks, key=residual), t


def find_rank(t, grid, lam, prior, measured, lobes, m, without):
    """The signal's rank j, or None; its place in the window; `keep`; and if a measured vector fits."""
    K = len(lam)
    dof = (m - 1 - np.arange(K))[:, None]

    def share(t, floor=ERROR):
        return (t[1:] + floor * dof) / (t[:-1] + floor * (dof + 1))

    def believed(share):
        return 1 / (1 + CHANCE * (m - 1) * share**dof)

    error = t[1:] / dof
    odds = prior * believed(share(t)) / (1 + (error / (WORST if grid is None else 1)) ** 4)
    if grid is not None and without != "elsewhere":
        odds *= (share(np.hstack([grid, t])).min(axis=1)[:, None] / share(t)) ** np.minimum(dof, 2)
    if measured:
        odds[:, 0] += MEASURED * believed(share(t, FINE))[:, 0] / (1 + (error[:, 0] / ERROR) ** 4)
    at = odds.argmax(axis=1)
    odds, error = odds.max(axis=1), error[np.arange(K), at] + ERROR
    j, rival = None, 0
    for i in np.flatnonzero(odds > UNSEEN * (1 if m - 1 > K else MEASURED if measured else 1 + lobes)):
        claim = odds[i]
        if j is not None and without != "shadow":
            claim *= min(error[j] / error[i], 1) / (1 + min(lam[j] / SHADOW, UNEQUAL) / lam[i])
        j, rival = (i, 0) if j is None or claim > odds[j] else (j, max(rival, claim))
    if j is None:
        return None, 0, 1, False
    sure = odds[j] > 1
    return j, at[j], min(CAUTION * (rival + UNSEEN) / odds[j], 1) if grid is not None or sure else 1, sure


def cancel(w, vectors, E, inside, rest, doubts):
    """Kalman updates for wᴴv = 0, with w's errors of variance `inside` on E, and `rest` elsewhere."""
    covariance = rest * np.eye(len(w)) + (E * (inside - rest)) @ E.conj().T
    for v, doubt in zip(vectors, doubts, strict=True):
        g, leak = covariance @ v, np.vdot(v, w)
        spread = np.vdot(v, g).real
        spread += max(doubt, abs(leak) ** 2 - CHANCE * spread) if doubt else 0
        w, covariance = w - g * leak / spread, covariance - np.outer(g, g.conj()) / spread
    return w


def weigh_faint(R, N, lam, E, window, prior):
    """The signal's vector, the weights, and the variance of their errors."""
    outside = window - E @ (E.conj().T @ window)
    ratio = np.maximum((outside.conj() * (R @ outside)).sum(axis=0).real / (abs(outside) ** 2).sum(axis=0), 1)
    evidence = min(N, CHANCE / (LEAST_EDGE - 1) ** 2) * (ratio - 1 - np.log(ratio))
    a = unit(window @ (prior * np.exp(evidence - evidence.max())))
    w = a + E @ ((1 / lam - 1) * (E.conj().T @ a))
    return a, w, np.vdot(a, w).real / (N * lam)


def weigh(a, N, lam, E, j, keep, misfit, sure, loaded, without):
    """The weights for a signal of rank j, and the variance of their errors."""
    (m, K), c, outside = E.shape, E.conj().T @ a, tails(E, a[:, None])[-1, 0]
    weaker = np.arange(K) > j
    power = 1 / np.average(1 / (lam - 1), weights=abs(c) ** 2 * ~weaker)
    q, leak = (lam - 1) / power, m * (power + 1) / (N * power**2)
    keep = min(keep + (without != "weak") / power**2, 1)
    exact = 0 if without == "exact" else 1 / (1 + (misfit / (m - K) ** 2 / EXACT) ** 2)
    overlap = CLOSE_OVERLAP if sure else OVERLAP + CLOSE_OVERLAP * exact
    unsure = (1 - exact) * (FINE if sure else ERROR / (m - 1 - j) ** 2)
    owned, errors = 1 / ((1 - 1 / q) ** 2 / overlap + 2 / m), weaker * 1.0
    for _ in range(4):
        total = (outside + abs(c) ** 2 @ errors**2) / (m - K + errors.sum())
        errors = weaker * total / (total + owned + leak * (lam - 1))
    error = max(total - leak, 0)
    doubt = error + leak * lam
    trust = np.where(weaker & (without != "trust"), owned / (owned + doubt + unsure), 1)
    load = 2 * CAUTION * (error + ERROR * (1 - exact)) * lam[j] * (loaded and without != "load")
    gain = trust / (lam + load) + (1 - trust) * np.maximum(keep, leak * lam / doubt) / (lam[j] + load)
    rest = max(keep, leak / (leak + error)) / (lam[j] + load)
    return rest * a + E @ ((gain - rest) * c), trust * (doubt + unsure * weaker) / lam**2


def design(R, N, aim, manifold=None, without=None):
    """The weights for a covariance of N snapshots, with no tracking, doubled channel or rounding error."""
    scale = screen(R, N, abs(aim.steering) ** 2 / np.mean(abs(aim.steering) ** 2), without)
    live = scale > 0
    R = (R * np.outer(scale, scale))[np.ix_(live, live)]
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(R))
    m, K = len(R), count_emitters(values, N)
    R, lam, E = R / values[K:].mean(), values[:K] / values[K:].mean(), vectors[:, :K]
    look, peaks, grid = unit((aim.steering * scale)[live]), [], None
    if manifold is not None and K:
        peaks, grid = find_peaks(E, manifold, look * manifold.vectors(aim.centre)[live].conj(), live)

    window, prior = aim.table[live] * look[:, None], np.exp(-SPREAD * (aim.offsets**2).sum(axis=1))
    measured = aim.measured and without != "measured"
    j, at, keep, sure = find_rank(tails(E, window), grid, lam, prior, measured, aim.lobes, m, without)
    if j is None or without == "rank":
        width = 1 if without == "faint" else None
        a, w, variance = weigh_faint(R, N, lam, E, window[:, :width], prior[:width])
    else:
        a = window[:, at]
        if manifold is not None and not sure and without != "polish":
            a = descend(E, a, aim.slopes, live, aim.offsets[at], SPREAD)
        loaded = not sure and (manifold is None or m - 1 == K)
        tested = peaks and m >= 2 * K and not sure
        misfit = tails(E, np.column_stack([window[:, at], *peaks[:K][-1:] * bool(tested)]))[-1].max()
        w, variance = weigh(a, N, lam, E, j, keep * (without != "keep"), misfit, sure, loaded, without)

    if m - 1 > K and not sure and without != "directions":
        others = [v for v in peaks if max(abs(np.vdot(v, a)), abs(np.vdot(v, look))) < ALIKE * m]
        others, doubts = others[: K - (j is not None)], []
        for v in others:
            weakness = abs(E.conj().T @ v) ** 2 @ (1 / (lam - 1))
            misfit = max(tails(E, v[:, None])[-1, 0] / (m - K - 0.5) - weakness / N, 1e-14)
            misfit += abs(np.vdot(a, v) * weakness / m) ** 2 / m
            doubts.append(misfit * np.vdot(w, w).real * (m - 1) / (m - K - 1))
        w = cancel(w, others, E, variance, 0, doubts)
    w = cancel(w, (aim.nulls * scale)[:, live], E, 1 / lam, 1, np.zeros(len(aim.nulls)))

    weights = np.zeros(len(live), complex)
    weights[live] = w * scale[live]
    capped = min(MOST_GAIN * abs(np.vdot(look, w) / np.vdot(a, w)), 1) if m <= N else 1
    return weights / np.vdot(aim.steering, weights) * capped
