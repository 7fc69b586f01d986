import sys

# The command as a process of its own, whether or not its script is on the PATH.
IIO_OT = [sys.executable, "-c", "from iio_ot._cli import main; main()"]
