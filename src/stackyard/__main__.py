"""`python -m stackyard` is `mlr`."""

import sys

from stackyard.cli import main

sys.exit(main())
