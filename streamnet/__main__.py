"""`python -m streamnet` is the `streamnet` command."""

import sys

from streamnet.cli.main import main

sys.exit(main())
