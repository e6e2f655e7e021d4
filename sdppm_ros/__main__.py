"""`python -m sdppm_ros` is the `sdppm` command."""

import sys

from .tools.cli.main import main

sys.exit(main())
