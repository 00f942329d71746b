"""Hand a command line to the server of warm.py, and exit with its status.

This file is run by its path, without site packages, so that it starts in a few milliseconds.
"""

import _socket  # `socket` and `os` would take half of this program's time to import
import marshal
import posix
import sys

STATUS_IF_KILLED = 137

if __name__ == "__main__":
    server = _socket.socket(_socket.AF_UNIX)
    server.connect(sys.argv[1])
    streams = b"".join(number.to_bytes(4, sys.byteorder) for number in (0, 1, 2))
    server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
    server.sendall(marshal.dumps((sys.argv[2:], posix.getcwd(), posix.environ)))
    try:
        status = server.recv(1)
    except KeyboardInterrupt:
        sys.exit(130)
    if not status:
        print("pronvar: error: the job was killed; did it run out of memory?", file=sys.stderr)
    sys.exit(status[0] if status else STATUS_IF_KILLED)
