"""Runs a function in network, mount and pid namespaces of its own, so that nothing outlives it."""
import ctypes
import os
import select
import signal
import subprocess
import traceback

CLONE_NEWNS, CLONE_NEWPID, CLONE_NEWNET = 0x20000, 0x20000000, 0x40000000
PR_SET_PDEATHSIG = 1
LIBC = ctypes.CDLL(None, use_errno=True)


def _fork(function):
    """Runs the function in a child that dies with this process."""
    pid = os.fork()
    if pid:
        return pid
    try:
        LIBC.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        os._exit(function() or 0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _outside(function):
    if LIBC.unshare(CLONE_NEWNS | CLONE_NEWPID | CLONE_NEWNET) != 0:
        return ctypes.get_errno()
    return os.waitpid(_fork(lambda: _first_process(function)), 0)[1] != 0


def _first_process(function):
    for command in ("mount --make-rprivate /", "mount -t proc proc /proc", "ip link set lo up"):
        subprocess.run(command.split(), check=True)
    worker = _fork(function)
    while True:  # detached daemons end up as this process's children
        pid, status = os.wait()
        if pid == worker:
            return status != 0


def run(function, seconds):
    """Returns whether the function returned in time. Either way, all that it started is killed."""
    ended, alive = os.pipe()
    pid = _fork(lambda: _outside(function))
    os.close(alive)
    in_time = bool(select.select([ended], [], [], seconds)[0])
    os.close(ended)
    if not in_time:
        os.kill(pid, signal.SIGKILL)
    return os.waitpid(pid, 0)[1] == 0


def obstacle():
    """Why tests on real mounts cannot run here, or None."""
    if os.geteuid() != 0:
        return "needs root"
    try:
        os.close(os.open("/dev/fuse", os.O_RDWR))
    except OSError as error:
        return f"needs FUSE (/dev/fuse: {error.strerror})"
    return None if run(lambda: None, 30) else "needs the right to make namespaces"
