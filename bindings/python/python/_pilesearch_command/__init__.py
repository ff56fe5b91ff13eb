"""The `pilesearch` command. It lies outside the package, whose import would wait for NumPy's."""

import importlib.util
import signal
import sys


def main() -> int:
    if "pilesearch" not in sys.modules and (package := importlib.util.find_spec("pilesearch")):
        # A module that is never run is enough to find the native one by.
        sys.modules["pilesearch"] = importlib.util.module_from_spec(package)
    from pilesearch._native import command

    # Python would only note Ctrl-C for later. A pile is safe to kill at any moment.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command(["pilesearch", *sys.argv[1:]])
