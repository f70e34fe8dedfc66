"""usage: peak.py FILE COMMAND ...   Runs one rank, and adds its peak resident bytes to FILE."""

import resource
import subprocess
import sys

if __name__ == "__main__":
    status = subprocess.call(sys.argv[2:], close_fds=False)  # MPI may pass the rank a socket
    with open(sys.argv[1], "a", encoding="utf-8") as file:
        print(1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
    # A failure would have the launcher end the other ranks before they have written.
    sys.exit(0 if status == 75 else status)
