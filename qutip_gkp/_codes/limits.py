"""How large a code may be."""

from qutip_gkp._errors import TooLargeError

MAX_MODES = 256
MAX_DIMENSION = 10**9
MAX_ENTRY = 1e9


def check_mode_count(name: str, modes: int) -> None:
    if modes > MAX_MODES:
        raise TooLargeError(
            f"{name} must give a code of at most {MAX_MODES} modes; got {modes}. "
            "Treat independent blocks as separate codes"
        )


def check_matrix_size(name: str, matrix: object) -> None:
    """Refuse a huge phase-space matrix before it is copied or multiplied."""
    shape = getattr(matrix, "shape", None)
    if not isinstance(shape, tuple):
        shape = (len(matrix),) if isinstance(matrix, list | tuple) else ()
    check_mode_count(name, shape[0] // 2 if shape else 0)
