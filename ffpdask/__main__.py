"""``python -m ffpdask``, the same as the ``ffpdask`` command."""

from ffpdask.cli import main

if __name__ == "__main__":
    main()
