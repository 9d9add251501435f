"""`python -m fastecg`."""

from fastecg.cli import main

if __name__ == "__main__":
    main()
