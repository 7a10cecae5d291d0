"""`python -m eventbus_pipeline` is the `eventbus` command."""

import sys

from eventbus_pipeline.cli.main import main

sys.exit(main())
