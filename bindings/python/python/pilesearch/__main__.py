"""`python -m pilesearch` is the command."""

import sys

from _pilesearch_command import main

if __name__ == "__main__":
    sys.exit(main())
