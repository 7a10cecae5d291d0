"""`eventbus`, as it would be after an upgrade of every reader."""

import sys
from dataclasses import replace

from eventbus_pipeline.cli.main import main
from eventbus_pipeline.sources import FORMATS

if __name__ == "__main__":
    FORMATS.update({name: replace(found, version=found.version + 1) for name, found in FORMATS.items()})
    sys.exit(main())
