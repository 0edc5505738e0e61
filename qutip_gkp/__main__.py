"""``python -m qutip_gkp`` is the ``qutip-gkp`` command."""

import sys

from qutip_gkp._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
