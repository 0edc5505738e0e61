"""Rounds of correction as a QuTiP user would write them, sharing nothing with `memory`."""

import math

import numpy as np
import qutip


def small_big_small(rho, alphas, device, delta, signs=(1, 1), options=None):
    """One round by mesolve, gate by gate. The ancilla's ground state is basis(2, 0)."""
    size = rho.shape[0]
    a, z = qutip.qeye(2) & qutip.destroy(size), qutip.sigmaz() & qutip.qeye(size)
    lower = qutip.destroy(2) & qutip.qeye(size)
    jumps = [
        a / math.sqrt(device.cavity_t1),
        a.dag() * a * math.sqrt(2 / device.cavity_tphi),
        lower / math.sqrt(device.ancilla_t1),
        z / math.sqrt(2 * device.ancilla_tphi),
    ]
    jumps = [x for x in jumps if x.norm("max")]
    kerr = device.kerr / 2 * a.dag() ** 2 * a**2
    turn = (-0.25j * math.pi * qutip.sigmax()).expm().to("csr") & qutip.qeye(size)
    small, big = device.amplitudes or (math.sinh(delta**2) / 2, math.cosh(delta**2))
    options = {"normalize_output": False, "nsteps": 10**6, **(options or {})}

    def gate(state, beta, time):
        hamiltonian = kerr + 0.5j / time * z * (beta * a.dag() - np.conj(beta) * a)
        return qutip.mesolve(hamiltonian, state, [0, time], jumps, options=options).final_state

    short, long, wait = device.durations
    for alpha, sign in zip(alphas, signs, strict=True):
        state = qutip.Qobj(np.full((2, 2), 0.5)) & rho
        state = turn * gate(state, 1j * small * alpha, short) * turn.dag()
        state = gate(state, big * alpha, long)
        state = state if sign > 0 else z * state * z
        state = gate(turn.dag() * state * turn, 1j * small * alpha, short)
        rho = gate(state, 0, wait).ptrace(1)
    return rho
