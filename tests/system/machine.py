"""Makes a test's own mount namespace look like a machine that has edgefs installed."""
import os
import pwd
import shutil
import socket
import stat
from pathlib import Path

from harness import EDGEFS, HELPER, bare_environment, run, until

USER = pwd.getpwnam("nobody")
DEVICES = ("null", "zero", "full", "random", "urandom", "fuse")


class Machine:
    """Its /sbin has the mount helper, and its /dev/log, /run and /var/lib are the test's alone."""

    def __init__(self):
        self.bin = Path("bin").absolute()  # a copy, since the build may lie where only root can read
        self.bin.mkdir()
        self.edgefs, self.helper = (Path(shutil.copy(program, self.bin)) for program in (EDGEFS, HELPER))
        (self.bin / "mount.fuse.edgefs").symlink_to("mount.edgefs")
        sbin = os.path.realpath("/sbin")
        run("mount", "-t", "overlay", "-o", f"lowerdir={self.bin}:{sbin}", "overlay", sbin)
        for folder in ("/run", "/var/lib"):
            run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", folder)
        self._make_dev()
        self._syslog = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._syslog.bind("/dev/log")
        self._logged = ""

        self.home = Path("home").absolute()
        self.home.mkdir()
        os.chown(self.home, USER.pw_uid, USER.pw_gid)

    @staticmethod
    def _make_dev():
        numbers = {name: os.stat(f"/dev/{name}").st_rdev for name in DEVICES}
        run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/dev")
        for name, number in numbers.items():
            os.mknod(f"/dev/{name}", stat.S_IFCHR, number)
            os.chmod(f"/dev/{name}", 0o666)  # as udev leaves them
        os.symlink("/proc/self/fd", "/dev/fd")

    def await_syslog(self, text):
        """Returns all that was logged, once it holds the text."""
        def holds():
            while text not in self._logged:
                self._logged += self._syslog.recv(65536).decode(errors="replace") + "\n"
            return self._logged
        return until(holds)

    def as_user(self, **settings):
        """Arguments for run() that make it an ordinary user's, at home."""
        return {"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": [], "cwd": self.home,
                "env": bare_environment(HOME=str(self.home), PATH="/usr/bin:/bin", **settings)}
