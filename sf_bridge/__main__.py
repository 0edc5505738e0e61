"""``python -m sf_bridge FILE --db 10``: the logical channel of a Blackbird or XIR file."""

import argparse
import json
import sys
import warnings
from collections.abc import Callable, Sequence

import qutip

import qutip_gkp as gkp
from sf_bridge import _limits, analyze

_GATES: dict[str, Callable[[], qutip.Qobj]] = {
    "I": lambda: qutip.qeye(2),
    "X": qutip.sigmax,
    "Y": qutip.sigmay,
    "Z": qutip.sigmaz,
    "H": qutip.gates.snot,
    "S": qutip.gates.s_gate,
    "SDG": lambda: qutip.gates.s_gate().dag(),
    "CZ": qutip.gates.cz_gate,
    "CNOT": qutip.gates.cnot,
    "SWAP": qutip.gates.swap,
}


def _target(text: str) -> qutip.Qobj:
    names = [name.strip() for name in text.upper().split(",")]
    most = _limits.TARGET_GATES.most
    if not _GATES.keys() >= set(names) or len(names) > most:
        raise argparse.ArgumentTypeError(
            f"must be one of {', '.join(_GATES)}, or up to {most} joined by commas; got {text!r}"
        )
    return qutip.tensor([_GATES[name]() for name in names])


def _binding(text: str) -> tuple[str, complex]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), complex(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be NAME=NUMBER, as in r=0.5; got {text!r}"
        ) from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m sf_bridge",
        description="Print the infidelity and the Pauli errors of a Strawberry Fields program "
        "that acts on square GKP qubits.",
        epilog="GKP preparations in the file give the envelope if --db and --delta are left out.",
    )
    parser.add_argument("file", metavar="FILE", help="a Blackbird (.xbb) or XIR (.xir) file")
    envelope = parser.add_mutually_exclusive_group()
    for flag, meaning in (("--db", "in dB, or inf for ideal codewords"), ("--delta", "as Delta")):
        envelope.add_argument(
            flag, type=float, action="append", help=f"the envelope {meaning}; once, or per input"
        )
    parser.add_argument(
        "--target",
        type=_target,
        metavar="GATE",
        help=f"the intended gate: {', '.join(_GATES)}, or a product such as H,I (default: I)",
    )
    parser.add_argument(
        "--arg",
        type=_binding,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="the value of a free parameter; may be repeated",
    )
    for side in ("inputs", "outputs"):
        parser.add_argument(
            f"--{side}", type=int, nargs="+", metavar="MODE", help=f"the modes that are {side}"
        )
    parser.add_argument(
        "--decoder", choices=("matched", "petz", "optimal"), help="default: the code's own cell"
    )
    parser.add_argument("--hbar", type=float, help="the hbar of the file's values (default: 2)")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return parser


def _closer_gate(result: gkp.Analysis) -> str | None:
    """The named gate that the channel resembles, if it is far from the identity."""
    if result.infidelity > 0.25:
        for name, make in _GATES.items():
            gate = make()
            fits = gate.dims == result.channel.dims[0]
            if fits and name != "I" and qutip.average_gate_fidelity(result.channel, gate) > 0.85:
                return name
    return None


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. The exit status is 2 for a mistake in the file or in the options."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if len(dict(options.arg)) < len(options.arg):
        parser.error("argument --arg: each parameter can be given once")
    names = ("db", "delta", "decoder", "target", "inputs", "outputs", "hbar")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result = analyze(
                options.file, args=dict(options.arg), **{x: getattr(options, x) for x in names}
            )
        except (OSError, TypeError, ValueError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    print(json.dumps(result.to_dict(), indent=2) if options.json else result)
    if options.target is None and (gate := _closer_gate(result)):
        print(f"note: this is measured from the identity; try --target {gate}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    # A terminal or pipe in a legacy code page cannot show every symbol of the report.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    sys.exit(main())
