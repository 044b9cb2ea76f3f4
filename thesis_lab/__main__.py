"""``python -m thesis_lab`` is the ``thesis-lab`` command."""

from thesis_lab.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
