"""Runs this folder's tests in a network namespace that has nothing but loopback.

    python -m tests.isolated [PYTEST OPTIONS] [OTHER TESTS]

libtpu, TensorFlow and the storage client all look for a cloud's metadata server.
"""

import fcntl
import os
import platform
import shutil
import socket
import struct
import subprocess
import sys

UNSHARE = ["unshare", "--map-root-user", "--net"]
SET_INTERFACE_FLAGS, UP = 0x8914, 1


def can_isolate():
    is_supported = platform.machine() == "x86_64" and shutil.which("unshare")
    return is_supported and subprocess.run([*UNSHARE, "true"]).returncode == 0


if sys.argv[1:2] == ["--inside"]:
    with socket.socket() as handle:
        fcntl.ioctl(handle, SET_INTERFACE_FLAGS, struct.pack("16sH22x", b"lo", UP))
    # A process that looks for a TPU keeps libtpu to itself.
    os.environ.update(VLD_TESTS_ISOLATED="1", JAX_PLATFORMS="cpu")
    command = [sys.executable, "-m", "pytest", "-o", "testpaths=tests/isolated", *sys.argv[2:]]
elif can_isolate():
    command = [*UNSHARE, sys.executable, "-m", "tests.isolated", "--inside", *sys.argv[1:]]
else:
    print("skipped: these tests need Linux on x86-64, and unshare to make a network namespace")
    sys.exit()
os.execvp(command[0], command)
