import sys

from vibe_sinter.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
