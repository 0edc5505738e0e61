"""The entry that ``qutip.about()`` lists."""

VERSION = "0.1.0"


def version() -> tuple[str, str]:
    return "qutip-gkp", VERSION
