"""Each recursion in plain NumPy, one snapshot at a time, as the paper writes it.

Every function returns the outputs and the final weights. They share no code with rrbeam.
"""

import numpy as np


def _blocking(C):
    C = C.reshape(len(C), -1)
    return np.eye(len(C)) - C @ np.linalg.pinv(C)


def lcmv(R, C, f=(1,)):
    C = C.reshape(len(C), -1)
    spread = np.linalg.solve(R, C)
    return spread @ np.linalg.solve(C.conj().T @ spread, np.asarray(f, complex))


def covariance(x, forgetting, delta):
    """R(N) in closed form."""
    ages = forgetting ** np.arange(len(x))[::-1]
    return (x.T * ages) @ x.conj() + forgetting ** len(x) / delta * np.eye(x.shape[1])


def full_rank_sg(x, C, w, step):
    blocking = _blocking(C)
    y = np.empty(len(x), complex)
    for i, r in enumerate(x):
        y[i] = np.vdot(w, r)
        w = w - step * y[i].conj() * (blocking @ r)
    return y, w


def jio_sg(x, a, S, w_bar, step_s, step_w, lowest=None, forgetting=0.998):
    """With `lowest`, also Section V.D's rank selection. Returns the ranks too in that case."""
    ranks = np.arange(lowest or len(w_bar), len(w_bar) + 1)
    cost, chosen = np.zeros(len(ranks)), []
    y = np.empty(len(x), complex)
    for i, r in enumerate(x):
        r_bar, a_bar = S.conj().T @ r, S.conj().T @ a
        y[i] = out = np.vdot(w_bar, r_bar)
        if lowest:
            each = (np.cumsum(w_bar.conj() * r_bar) / np.cumsum(w_bar.conj() * a_bar))[ranks - 1]
            y[i] = each[_least(cost)]
            cost = forgetting * cost + abs(each) ** 2
            chosen.append(ranks[_least(cost)])
        S = S - step_s * out.conj() * np.outer(r - a * np.vdot(a, r) / np.vdot(a, a), w_bar.conj())
        w_bar = w_bar - step_w * out.conj() * (r_bar - a_bar * np.vdot(a_bar, r_bar) / np.vdot(a_bar, a_bar))
    return (y, chosen) if lowest else (y, S @ w_bar)


def _least(cost):
    return int(np.flatnonzero(cost <= cost.min() * (1 + 1e-8))[0])


def _inverse_update(P, r, forgetting):
    k = P @ r / (forgetting + np.vdot(r, P @ r))
    return (P - np.outer(k, r.conj() @ P)) / forgetting


def full_rank_rls(x, a, forgetting, delta):
    P = delta * np.eye(len(a))
    w = a / np.vdot(a, a)
    y = np.empty(len(x), complex)
    for i, r in enumerate(x):
        y[i] = np.vdot(w, r)
        P = _inverse_update(P, r, forgetting)
        w = P @ a / np.vdot(a, P @ a)
    return y, w


def jio_rls(x, a, rank, forgetting, delta):
    """With whole S_D and P̄. Returns the outputs, S_D and w̄."""
    P, P_bar, a_bar = delta * np.eye(len(a)), delta * np.eye(rank), a[:rank]
    S, w_bar = np.outer(a, a_bar.conj()) / np.vdot(a, a), a_bar / np.vdot(a_bar, a_bar)
    y = np.empty(len(x), complex)
    for i, r in enumerate(x):
        r_bar = S.conj().T @ r
        y[i] = np.vdot(w_bar, r_bar)
        P = _inverse_update(P, r, forgetting)
        S = np.outer(P @ a, a_bar.conj()) / np.vdot(a, P @ a)
        a_bar = S.conj().T @ a
        P_bar = _inverse_update(P_bar, r_bar, forgetting)
        w_bar = P_bar @ a_bar / np.vdot(a_bar, P_bar @ a_bar)
    return y, S, w_bar


def mswf_weights(R, a, rank):
    basis = (a / np.linalg.norm(a))[:, None]
    while basis.shape[1] < rank:
        whole = t = R @ basis[:, -1]
        for _ in range(2):
            t = t - basis @ (basis.conj().T @ t)
        if np.linalg.norm(t) < 1e-13 * np.linalg.norm(whole):
            break
        basis = np.column_stack([basis, t / np.linalg.norm(t)])
    return basis @ lcmv(basis.conj().T @ R @ basis, basis.conj().T @ a)


def avf_weights(R, a, rank):
    w = a / np.vdot(a, a)
    for _ in range(rank):
        Rw = R @ w
        g = Rw - a * np.vdot(a, Rw) / np.vdot(a, a)
        if np.linalg.norm(g) < 1e-13 * np.linalg.norm(Rw):
            break
        w = w - g * np.vdot(g, Rw) / np.vdot(g, R @ g)
    return w


def on_covariance(design, x, a, rank, forgetting, delta):
    """Runs mswf_weights or avf_weights at every snapshot."""
    R, w = np.eye(len(a)) / delta, a / np.vdot(a, a)
    y = np.empty(len(x), complex)
    for i, r in enumerate(x):
        y[i] = np.vdot(w, r)
        R = forgetting * R + np.outer(r, r.conj())
        w = design(R, a, rank)
    return y, w


def mswf_sg(x, a, rank, step):
    """Builds the weights from the stages' filters as matrices would, which the kernel never does."""
    size = np.linalg.norm(a)
    p, h = np.zeros((2, rank, len(a)), complex)
    h[0], w = a / size, a / size**2
    xi, omega = np.full(rank, np.mean(abs(x[0]) ** 2)), np.zeros(rank)
    d, y = np.zeros(rank, complex), np.empty(len(x), complex)
    for n, r in enumerate(x):
        y[n] = np.vdot(w, r)
        z, length = r, np.zeros(rank)
        for i in range(rank):
            if i:
                p[i] += step * (d[i - 1].conj() * z - p[i])
                length[i] = np.linalg.norm(p[i])
                h[i] = p[i] / length[i] if length[i] > 1e-14 * step * np.vdot(r, r).real else 0
            d[i] = np.vdot(h[i], z)
            z = z - h[i] * d[i]
        error, w = d[-1], h[-1]
        for i in range(rank - 1, 0, -1):
            xi[i] += step * (abs(error) ** 2 - xi[i])
            omega[i] = length[i] / xi[i]
            error = d[i - 1] - omega[i] * error
            w = h[i - 1] - omega[i] * (w - h[i - 1] * np.vdot(h[i - 1], w))
        w = w / size
    return y, w


def smi(x, C, f, forgetting, loading, update_every):
    R, w = np.zeros((len(C), len(C)), complex), lcmv(np.eye(len(C)), C, f)
    y = np.empty(len(x), complex)
    for n, r in enumerate(x, 1):
        y[n - 1] = np.vdot(w, r)
        R = forgetting * R + np.outer(r, r.conj())
        if n % update_every == 0 or (n < update_every and n.bit_count() == 1):
            w = lcmv(R + loading * np.trace(R) / len(R) * np.eye(len(R)), C, f)
    return y, w
