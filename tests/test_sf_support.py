"""What the tests of the bridge share, and the tests of importing it."""

import os
import subprocess
import sys

import numpy as np
import pytest

sf_bridge = pytest.importorskip("sf_bridge")

import strawberryfields as sf  # noqa: E402
from strawberryfields import ops  # noqa: E402

__all__ = ["QUIET", "assert_same_channel", "ops", "program_of", "run_python", "sf", "sf_bridge"]

# The bridge reports doubts as UserWarning, so one that a test does not expect is a failure.
QUIET = pytest.mark.filterwarnings("error::UserWarning", "ignore:The circuit consists")


def program_of(modes, *commands):
    """A program from pairs (operation, modes)."""
    program = sf.Program(modes)
    with program.context:
        for op, targets in commands:
            op | targets
    return program


def assert_same_channel(channel, expected, atol=1e-12):
    for name in "TNd":
        assert getattr(channel, name).shape == getattr(expected, name).shape
        np.testing.assert_allclose(
            getattr(channel, name), getattr(expected, name), 0, atol, equal_nan=False
        )


def run_python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


def test_import_makes_the_engines_work_and_leaves_no_trace():
    """A user's own import comes first, and fails half way on current SciPy."""
    script = """
import contextlib, sys, warnings, numpy, scipy.integrate, qutip_gkp
def state():
    return (warnings.formatwarning, list(warnings.filters), numpy.get_printoptions(),
            hasattr(scipy.integrate, "simps"), "pkg_resources" in sys.modules)
formatter = warnings.formatwarning
with contextlib.suppress(ImportError):
    import strawberryfields
warnings.formatwarning = formatter
before = state()
import sf_bridge, strawberryfields as sf
assert state() == before
assert sf.parameters.FreeParameter("r").name == "r"
vacuum = sf.Engine("gaussian").run(sf.Program(1)).state
grid = numpy.linspace(-9, 9, 61)
print(vacuum.x_quad_values(0, grid, grid)[30] ** -2 / numpy.pi)
"""
    result = run_python("-c", script)
    assert result.returncode == 0, result.stderr
    assert float(result.stdout) == pytest.approx(2, rel=1e-6)


def test_without_strawberry_fields_the_extra_is_named(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['strawberryfields'] = None")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    script = "import qutip_gkp; print(qutip_gkp.Loss(0.75).T[0, 0]); import sf_bridge"
    result = run_python("-c", script, env=environment)
    assert result.stdout == "0.5\n"
    assert "'sf' extra" in result.stderr.splitlines()[-1]
    result = run_python("-m", "sf_bridge", "gate.xbb", env=environment)
    assert result.returncode == 2
    assert result.stderr.startswith("error: sf_bridge needs Strawberry Fields")
