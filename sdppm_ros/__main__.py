"""`python -m sdppm_ros` is the `sdppm` command."""

import sys

from .cli.main import main

sys.exit(main())
