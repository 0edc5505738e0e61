"""Infidelities in arbitrary precision, by routes that share no code with the package."""

import itertools

import mpmath as mp


def rectangular_infidelity(db, *, gamma=0, variance=0, alpha=1, digits=40):
    """A rectangular qubit under loss and then random displacements, as an mpmath number.

    This is the Heisenberg-picture lattice sum with 1 − F taken at the end, so ``digits`` must
    exceed the number of zeros in the result. Its sums split into a q and a p factor.
    """
    with mp.workdps(digits):
        beta = mp.mpf(10) ** (-mp.mpf(db) / 10)
        tau, noise = mp.sqrt(1 - mp.mpf(gamma)), mp.mpf(gamma) / 2 + mp.mpf(variance)
        steps = [mp.mpf(alpha) / mp.sqrt(2), 1 / mp.mpf(alpha) / mp.sqrt(2)]
        q, p = (_residue_sums(step, beta, tau, noise, digits) for step in steps)
        x, z = mp.matrix([[0, 1], [1, 0]]), mp.matrix([[1, 0], [0, -1]])
        paulis = {
            (a, b): mp.mpc(0, 1) ** (a * b) * x**a * z**b
            for a, b in itertools.product(range(4), repeat=2)
        }
        terms = [
            (weight, paulis[s], paulis[t])
            for s, t in itertools.product(paulis, repeat=2)
            if (weight := q[s[0]][t[0]] * p[s[1]][t[1]])
        ]
        gram = sum((weight * _trace(out) / 2 * into for weight, out, into in terms), mp.zeros(2))
        norms = mp.diag([gram[i, i] ** -0.5 for i in range(2)])
        values, vectors = mp.eighe(norms * gram * norms)
        lowdin = norms * vectors * mp.diag([value**-0.5 for value in values]) * vectors.H
        fidelity = sum(w * _trace(lowdin.H * into * lowdin * out) for w, out, into in terms) / 8
        return (1 - fidelity.real) * 2 / 3


def _trace(matrix):
    return matrix[0, 0] + matrix[1, 1]


def _residue_sums(step, beta, tau, noise, digits):
    """Σ sinc(s/2) χ(s, t) along one axis, by s and t mod 4."""
    depth = digits * mp.log(10)
    unit = mp.pi * step**2
    outer = noise + tau**2 * mp.tanh(beta) / 2
    inner = mp.coth(beta) / 2
    sums = [[mp.mpf(0)] * 4 for _ in range(4)]
    most, near = int(mp.sqrt(depth / (unit * outer))) + 1, int(mp.sqrt(depth / (unit * inner))) + 2
    for s in range(-most, most + 1):
        middle = tau * mp.sech(beta) * s
        for t in range(int(middle) - near, int(middle) + near + 1):
            exponent = unit * (outer * s * s + inner * (t - middle) ** 2)
            sums[s % 4][t % 4] += mp.sincpi(mp.mpf(s) / 2) * mp.exp(-exponent)
    return sums
