"""The `hopsim` command."""

import signal
import sys

from . import _native
from ._jobs import program


def main() -> None:
    # Python would only note a Ctrl-C, and act on it once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command_line(program(), sys.argv[1:]))


if __name__ == "__main__":
    main()
