"""The `pebblec` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command, and gives its exit status."""
    # Python's own handler would let Ctrl-C wait until the command is done.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["pebblec", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
