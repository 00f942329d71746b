"""Hand a command line to the server of warm.py, and exit with its status.

This file is run by its path, without site packages, so that it starts in a few milliseconds.
"""

import marshal
import os
import socket
import sys

STATUS_IF_KILLED = 137

if __name__ == "__main__":
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(sys.argv[1])
        socket.send_fds(server, [b"."], [0, 1, 2])
        server.sendall(marshal.dumps((sys.argv[2:], os.getcwd(), dict(os.environ))))
        try:
            status = server.recv(1)
        except KeyboardInterrupt:
            sys.exit(130)
    if not status:
        print("pronvar: error: the job was killed; did it run out of memory?", file=sys.stderr)
    sys.exit(status[0] if status else STATUS_IF_KILLED)
