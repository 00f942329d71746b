import sys

from pronvar.cli.main import main

sys.exit(main())
