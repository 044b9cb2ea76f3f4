"""What a command returns to the shell."""

SUCCESS = 0
FAILED = 1  # An experiment did not complete, or two results folders differ.
REFUSED = 2  # Bad input. argparse uses the same code.
INTERRUPTED = 130  # 128 + SIGINT, as shells report it.
