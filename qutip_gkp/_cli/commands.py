"""What each subcommand does."""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from qutip_gkp import _checks, _limits
from qutip_gkp._channels.analysis import scientific
from qutip_gkp._channels.channel import analyze
from qutip_gkp._channels.comparison import compare_fock
from qutip_gkp._cli import corrections, flags
from qutip_gkp._errors import import_extra
from qutip_gkp._files import replacing, writable_path
from qutip_gkp._plots.curves import horizontal_axis
from qutip_gkp._rounds.memory import memory
from qutip_gkp._sweeps.grid import Grid
from qutip_gkp._sweeps.result import Sweep
from qutip_gkp._sweeps.run import sweep

_PRINTED_ROWS = 200


def run_channel(options: argparse.Namespace) -> None:
    names = ("db", "delta", "decoder", "method", "rtol", "cutoff", "shots", "seed")
    noise = flags.noise_of(**flags.noise_values(options))
    result = analyze(flags.code_of(options), noise, **{x: getattr(options, x) for x in names})
    print(json.dumps(result.to_dict(), indent=2) if options.json else result)


def run_compare(options: argparse.Namespace) -> None:
    save = _picture_saver(options.plot)
    result = compare_fock(
        flags.code_of(options),
        flags.noise_of(**flags.noise_values(options)),
        db=options.db,
        delta=options.delta,
        decoder=options.decoder,
        cutoffs=[
            round(cutoff) for cutoff in _checks.array("--cutoffs", _flattened(options.cutoffs))
        ],
    )
    print(result)
    save(result.plot)


def run_memory(options: argparse.Namespace) -> None:
    save = _picture_saver(options.plot)
    keywords = {x: getattr(options, x) for x in ("db", "delta", "cutoff", "rtol")}
    with contextlib.redirect_stdout(sys.stderr):
        result = memory(
            flags.code_of(options),
            flags.noise_of(**flags.noise_values(options)),
            correction=corrections.correction_of(options),
            progress_bar="enhanced" if options.progress else None,
            **keywords,
        )
    print(json.dumps(result.to_dict(), indent=2) if options.json else result)
    save(result.plot)


def run_sweep(options: argparse.Namespace) -> None:
    table = None if options.csv is None else writable_path("--csv", options.csv)
    save = _picture_saver(options.plot)
    if table is not None and options.plot and table.resolve() == Path(options.plot).resolve():
        raise ValueError(f"--csv and --plot must be different files; got {options.csv!r} twice")
    axes = {name: _flattened(parts) for name, parts in flags.noise_values(options).items()}
    for name, values in axes.items():
        for value in {min(values), max(values), *filter(np.isnan, values)}:
            flags.noise_of(**{"loss": 0.0, name: value})
    envelope = {x: _flattened(getattr(options, x)) for x in ("db", "delta") if x in options.given}
    if options.plot is not None:
        grid = Grid.checked(envelope.get("db"), envelope.get("delta"), axes, 1)
        horizontal_axis(grid.values, None)
    with _pool(_checks.integer("--workers", options.workers, 1, _limits.WORKERS.most)) as executor:
        keywords: dict[str, Any] = {"method": options.method, "rtol": options.rtol}
        keywords |= {"executor": executor, "progress_bar": "enhanced" if options.progress else None}
        keywords |= {"decoder": options.decoder} | envelope | axes
        with contextlib.redirect_stdout(sys.stderr):
            result = sweep(flags.code_of(options), flags.noise_of, **keywords)
    if table is not None:
        result.to_csv(table)
    save(result.plot)
    saved = table is not None or options.plot is not None
    print(result if saved and result.relative_error.size > _PRINTED_ROWS else _table(result))


def _pool(workers: int) -> contextlib.AbstractContextManager[ProcessPoolExecutor | None]:
    """Workers that leave Ctrl-C to this process, rather than each print a traceback."""
    if workers == 1:
        return contextlib.nullcontext()
    # Forking a process that has BLAS threads can deadlock.
    return ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _ignore_interrupts)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _flattened(parts: list[list[float]]) -> list[float]:
    return list(itertools.chain.from_iterable(parts))


def _table(result: Sweep) -> str:
    points = itertools.product(*result.axes.values())
    figures = zip(result.log10_infidelity.flat, result.relative_error.flat, strict=True)
    rows = [[*result.axes, "infidelity", "relative error"]]
    for point, (log10, error) in zip(points, figures, strict=True):
        rows.append([*(f"{x:.6g}" for x in point), scientific(log10), f"{error:.1e}"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def _picture_saver(path: str | None) -> Callable[[Callable[..., Any]], None]:
    """Check the destination now; the function returned draws into it, with no window."""
    if path is None:
        return lambda plot: None
    target = writable_path("--plot", path)
    figure = import_extra("matplotlib.figure", "plot").Figure(layout="constrained")
    kinds = [f".{kind}" for kind in figure.canvas.get_supported_filetypes() if kind != "pgf"]
    _checks.choice("the ending of --plot", target.suffix.lower(), kinds)

    def save(plot: Callable[..., Any]) -> None:
        plot(figure.add_subplot())
        with replacing(target) as scratch:
            figure.savefig(scratch, dpi=150, format=target.suffix[1:].lower())

    return save
