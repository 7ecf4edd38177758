"""What "meson install" leaves on a machine, which is also what the package holds."""
import os
import re
import shlex
import socket
from pathlib import Path

from harness import BUILD, SLOWNESS, Daemon, bare_environment, run, sh
from machine import USER


def install():
    run("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", Path("staged").absolute())


def lay_over_this_machine():
    for folder in Path("staged").absolute().iterdir():
        run("mount", "-t", "overlay", "-o", f"lowerdir={folder}:/{folder.name}", "overlay", f"/{folder.name}")
    run("mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", "/var/lib")


def start_service(unit):
    """Does what systemd would, but for the hardening."""
    settings = dict(re.findall(r"^(\w+)=(.*)$", unit.read_text(), re.M))
    state = Path("/var/lib", settings["StateDirectory"])
    state.mkdir(parents=True)
    os.chown(state, USER.pw_uid, USER.pw_gid)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{unit.stem}")
        manager.settimeout(30 * SLOWNESS)
        Daemon(unit.stem, "setpriv", f"--reuid={USER.pw_uid}", f"--regid={USER.pw_gid}", "--clear-groups",
               "env", f"NOTIFY_SOCKET=@{unit.stem}", *shlex.split(settings["ExecStart"]))
        assert manager.recv(64) == b"READY=1"
    assert settings["User"] == "edgefs" and (state / "IDENTITY").exists()


def test_an_installation_serves_and_mounts():
    install()
    lay_over_this_machine()
    units = sorted(Path("staged").absolute().glob("**/edgefs-*.service"))
    assert [unit.name for unit in units] == ["edgefs-edge.service", "edgefs-fog.service"]
    verdict = run("systemd-analyze", "verify", "--man=no", *units)
    assert "edgefs" not in verdict.stdout + verdict.stderr
    assert {"edgefs.1", "mount.edgefs.8"} <= {page.name for page in Path("staged").glob("**/man/man?/*")}

    for unit in reversed(units):
        start_service(unit)
    os.mkdir("mnt")
    run("mount", "-t", "edgefs", "127.0.0.1:7070", "mnt", env=bare_environment(PATH="/usr/bin:/bin"))
    assert sh("""mkdir mnt/north
                 setfattr -n user.edgefs.min_replicas -v 1 mnt/north
                 echo 21.5 >mnt/north/temp
                 edgefs sync mnt
                 edgefs find name=temp
                 umount mnt""", PATH="/usr/local/bin:/usr/bin:/bin").endswith("north/temp\n")


def test_installing_again_keeps_the_settings():
    install()
    Path("staged/etc/edgefs/fog.conf").write_text("name = mine\n")
    install()
    assert Path("staged/etc/edgefs/fog.conf").read_text() == "name = mine\n"
