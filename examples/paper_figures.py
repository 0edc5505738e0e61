"""
The paper's figures
===================

The five numerical figures of Shaw, Doherty and Grimsmo, written as PNG files.
"""

import matplotlib.pyplot as plt
import numpy as np
import qutip

import qutip_gkp as gkp

SQUARE = gkp.square()
ZERO, ONE = qutip.basis(2, 0), qutip.basis(2, 1)


def decoded(psi, db, orthonormal=False):
    return gkp.decode(SQUARE, gkp.encode(SQUARE, psi, db=db, orthonormal=orthonormal))


def bloch_sphere():
    """Decoded codewords move from the vacuum's point to the poles as the envelope widens."""
    figure, ax = plt.subplots(figsize=(5, 5), layout="constrained")
    angles = np.linspace(0, 2 * np.pi, 200)
    ax.plot(np.cos(angles), np.sin(angles), color="black", linewidth=1)
    ax.plot([1, 0, -1, 0, 1], [0, 1, 0, -1, 0], ":", color="0.4", label="stabilizer octahedron")
    states = {"0": ZERO, "1": ONE, "+": (ZERO + ONE).unit(), "-": (ZERO - ONE).unit()}
    dbs = np.arange(-8, 12.1, 0.25)
    for name, psi in states.items():
        rhos = [decoded(psi, db) for db in dbs]
        x, z = qutip.expect([qutip.sigmax(), qutip.sigmaz()], rhos)
        ax.plot(x, z, marker="o", markersize=3, markevery=8, label=rf"$|{name}\rangle$")
        for at in np.flatnonzero(np.isin(dbs, (0, 2, 4))) if name == "1" else ():
            ax.annotate(f"{dbs[at]:g} dB", (x[at], z[at]), (-30, 5), textcoords="offset points")
    ax.annotate("vacuum", (x[0], z[0]), (-44, -10), textcoords="offset points")
    ax.set(xlabel=r"$\langle X\rangle$", ylabel=r"$\langle Z\rangle$", aspect="equal")
    ax.legend(fontsize="small", loc="center")
    return figure


def loss_plots():
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    dbs, gammas = np.linspace(3.1, 25, 100), [0, 0.001, 0.01, 0.04, 0.1]
    gkp.sweep(SQUARE, gkp.Loss, db=dbs, gamma=gammas).plot(left)
    restored = gkp.sweep(
        SQUARE, lambda gamma: gkp.RandomDisplacement(gamma / (1 - gamma)), db=dbs, gamma=gammas
    )
    for number, curve in enumerate(restored.log10_infidelity.T):
        label = "loss, then gain" if number == 1 else None
        left.plot(dbs, curve, ":", color=f"C{number}", label=label)
    left.set_ylim(-18, 0)
    left.legend(fontsize="small")
    against_loss = gkp.sweep(SQUARE, gkp.Loss, db=[6, 8, 10, 12], gamma=np.linspace(1e-3, 0.1, 40))
    against_loss.plot(right, x="gamma")
    return figure


def dephasing_plots():
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.4), layout="constrained")
    dbs, variances = np.linspace(3.1, 17, 36), [0, 1e-4, 1e-3, 6e-3]
    gkp.sweep(SQUARE, gkp.Dephasing, db=dbs, variance=variances, rtol=1e-3).plot(left)
    left.set_ylim(-10, -0.5)
    variances = np.geomspace(1e-5, 1e-2, 40)
    result = gkp.sweep(SQUARE, gkp.Dephasing, db=[8, 10, 12, 14], variance=variances, rtol=1e-3)
    result.plot(right, x="variance")
    return figure


def orth():
    """Orthonormalising matters only below about 1.5 photons."""
    figure, ax = plt.subplots(layout="constrained")
    dbs = np.linspace(1, 8.5, 30)
    words = [[gkp.encode(SQUARE, x, db=db, orthonormal=False) for x in (ZERO, ONE)] for db in dbs]
    photons = [np.mean([qutip.expect(qutip.num(x.shape[0]), x) for x in pair]) for pair in words]
    for number, psi in enumerate((ZERO, ONE)):
        for orthonormal, style in ((True, "-"), (False, "--")):
            errors = [1 - qutip.expect(decoded(psi, db, orthonormal), psi) for db in dbs]
            label = rf"$|{number}\rangle$, " + ("orthonormal" if orthonormal else "normalised")
            ax.semilogy(photons, errors, style, color=f"C{number}", label=label)
    ax.set(xlabel="mean photon number", ylabel="state infidelity")
    ax.legend()
    return figure


def very_large_plot():
    return gkp.sweep(SQUARE, gkp.Loss, db=np.linspace(5, 30.8, 150), gamma=[0, 0.001]).plot()


for draw in (bloch_sphere, loss_plots, dephasing_plots, orth, very_large_plot):
    draw().savefig(f"{draw.__name__}.png", dpi=130)
    print(f"wrote {draw.__name__}.png")
