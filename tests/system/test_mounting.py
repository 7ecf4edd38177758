"""mount.edgefs as mount(8), fstab and users call it, and the embedded mode."""
import errno
import fcntl
import json
import os
import shlex
import signal
import subprocess
from pathlib import Path

import pytest
from harness import (HELPER, MIB, Mount, bare_environment, edgefs, mounts_at, processes, refusal, run, tag,
                     until, write)

FOG = "127.0.0.1:7070"


@pytest.fixture
def point(machine):
    os.mkdir("my mnt")
    return Path("my mnt").absolute()


def mount(*arguments, **how):
    return run("/bin/mount", *arguments, env=bare_environment(), **how)


def unmount(point):
    run("umount", point)
    until(lambda: not processes(point), 30)


def flags_of(point):
    entry, = mounts_at(point)
    return set(entry[3].split(","))


def kill_mount(point):
    pid, = processes(point)
    os.kill(pid, signal.SIGKILL)
    until(lambda: not os.path.exists(f"/proc/{pid}"))


@pytest.mark.parametrize("line, status, cause", [
    (FOG, 2, "DIR"), ("a:b m", 2, "a:b"), ("./store m", 2, "absolute"), (f"{FOG} m -x", 2, "-x"),
    (f"{FOG} m -o colour=red", 2, "colour"), (f"{FOG} m -o timeout", 2, "timeout=TIME"),
    (f"{FOG} m -o timeout=0", 2, "timeout"), (f"{FOG} m -o spool_size=1K", 2, "1M"),
    (f"{FOG} m -s -o fsync=never", 2, "replicated or local"), (f"{FOG} m -o client=a/b", 2, "client"),
    ("{here}/store m -o bwlimit=fast", 2, "bwlimit"), ("{here}/store missing", 1, "No such file"),
    (f"{FOG} /dev/null -o spool=s", 1, "Not a directory"), (f"{FOG} m -o spool=m/../m/s", 1, "outside"),
    ("{here}/m/store m", 1, "outside"), ("{here}/m m", 1, "outside"), (f"{FOG} m -o remount,ro", 1, "no edgefs"),
    ("{here}/store m -o spool=store", 1, "outside"), (f"{FOG} m -N 99999", 1, "namespace"),
])
def test_bad_input_gets_one_line_and_changes_nothing(line, status, cause):
    os.mkdir("m")
    assert cause in refusal(HELPER, *shlex.split(line.format(here=os.getcwd())), status=status)
    assert list(Path().rglob("*")) == [Path("m")] and not mounts_at("m")


def test_fake_and_sloppy_mount_nothing(point):
    told = mount("-t", "edgefs", "-sfnv", "-o", "colour=red", FOG, point).stdout
    assert "/var/lib/edgefs/spool/" in told and not mounts_at(point) and os.listdir("/var/lib") == []


def test_fstab_twice_mounts_once(cluster, point):
    escaped = str(point).replace(" ", "\\040")
    options = "defaults,_netdev,nofail,noatime,nodiratime,lazytime,users,x-systemd.automount,comment=x,timeout=5"
    Path("fstab").write_text(f"{FOG},127.0.0.1:1 {escaped} edgefs {options} 0 0\n")
    for arguments in (["-a"], ["-a"], [point]):
        mount("-T", "fstab", *arguments)
    assert mounts_at(point)[0][:3] == [f"{FOG},127.0.0.1:1", str(point), "fuse.edgefs"]
    assert {"rw", "noexec", "noatime", "default_permissions", "allow_other"} <= flags_of(point)
    write(point / "f", b"last words")
    unmount(point)
    assert (cluster.mount() / "f").read_bytes() == b"last words"


def test_the_same_source_does_not_stack_and_another_is_refused(point):
    for spelling in (point, "my mnt/", "./my mnt/."):
        run(HELPER, FOG, spelling)
    assert FOG in refusal(HELPER, "127.0.0.1:7171", point, status=1)
    assert len(mounts_at(point)) == 1 and len(os.listdir("/var/lib/edgefs/spool")) == 1


def test_two_at_once_mount_once(point):
    racers = [subprocess.Popen([HELPER, FOG, point]) for _ in range(2)]
    assert [racer.wait() for racer in racers] == [0, 0] and len(mounts_at(point)) == 1


def test_a_second_command_waits_for_a_first_that_is_slow_to_start(point):
    os.mkdir("spool", 0o700)
    command = [HELPER, FOG, point, "-o", "spool=spool"]
    first = os.open("spool", os.O_RDONLY)
    fcntl.flock(first, fcntl.LOCK_EX)
    second = subprocess.Popen(command)
    with pytest.raises(subprocess.TimeoutExpired):
        second.wait(2)
    second.send_signal(signal.SIGSTOP)
    os.waitpid(second.pid, os.WUNTRACED)
    os.close(first)
    run(*command)
    second.send_signal(signal.SIGCONT)
    assert second.wait() == 0 and len(mounts_at(point)) == 1


def test_read_only_and_remount(cluster, point):
    mount("-t", "edgefs", "-o", "ro", FOG, point)
    with pytest.raises(OSError) as failure:
        write(point / "f", b"x")
    assert failure.value.errno == errno.EROFS
    mount("-o", "remount,rw,noexec", point)
    write(point / "f", b"x", sync=True)
    assert {"rw", "noexec", "nosuid", "nodev"} <= flags_of(point)
    run(HELPER, FOG, point, "-o", "remount,ro")
    assert "ro" in flags_of(point) and "noexec" not in flags_of(point)
    unmount(point)


def test_suid_and_dev_are_off_unless_asked_for(point):
    mount("-t", "edgefs", FOG, point)
    assert {"nosuid", "nodev"} <= flags_of(point)
    unmount(point)
    mount("-t", "edgefs", "-o", "trusted", FOG, point)
    assert not {"nosuid", "nodev"} & flags_of(point)
    unmount(point)
    mount("-t", "edgefs", "-o", "trusted,nodev", FOG, point)
    assert {"nosuid", "nodev"} & flags_of(point) == {"nodev"}


def test_it_detaches_fully_and_logs_to_syslog(machine, point):
    held, given = os.pipe()
    run(HELPER, FOG, point, "-o", "timeout=1,spool=relative", pass_fds=[given], env=bare_environment())
    os.close(given)
    pid, = processes(point)
    assert os.read(held, 1) == b"" and os.getsid(pid) == pid and os.readlink(f"/proc/{pid}/cwd") == "/"
    write(point / "f", b"no fog will take this")
    unmount(point)
    assert f"mount.edgefs[{pid}]" in machine.await_syslog(os.path.abspath("relative"))


def test_a_dead_mount_point_is_cleared(point):
    mount("-t", "edgefs", "-o", "timeout=1", FOG, point)
    write(point / "f", b"kept")
    kill_mount(point)
    mount("-t", "edgefs", "-o", "timeout=1", FOG, f"{point}/")
    assert len(mounts_at(point)) == 1 and (point / "f").read_bytes() == b"kept"


def test_a_new_mount_waits_for_the_last_to_let_go(point):
    run(HELPER, FOG, point, "-o", "timeout=3")
    write(point / "f", b"kept")
    run("umount", point)
    run(HELPER, FOG, point, "-o", "timeout=1")
    assert (point / "f").read_bytes() == b"kept"


def test_a_spool_in_service_or_not_ours_is_refused(point):
    first = Mount("first", FOG, "timeout=1h")
    assert "in use by another" in refusal(HELPER, FOG, point, "-o", f"spool={first.spool},timeout=1h", status=1)
    assert "not empty" in refusal(HELPER, FOG, point, "-o", "spool=bin", status=1)
    assert not processes(point) and not mounts_at(point)


def test_it_mounts_in_another_namespace(point):
    other = subprocess.Popen(["unshare", "--mount", "sh", "-c", "echo; exec sleep 600"], stdout=subprocess.PIPE)
    other.stdout.readline()
    mount("-t", "edgefs", "-N", other.pid, FOG, point)
    assert "fuse.edgefs" in Path(f"/proc/{other.pid}/mounts").read_text() and not mounts_at(point)


def test_an_ordinary_user_can_mount_and_clear_a_dead_mount(machine, cluster, point):
    user = machine.as_user()
    assert "Permission denied" in refusal(machine.helper, FOG, point, status=1, **user)
    run("mkdir", "m", **user)
    run(machine.helper, FOG, "m", **user)
    assert "allow_other" not in flags_of(machine.home / "m")
    run("sh", "-c", "echo mine >m/f", **user)
    kill_mount("m")
    run(machine.helper, FOG, "m", **user)
    assert run("cat", "m/f", **user).stdout == "mine\n"
    run("fusermount3", "-u", "m", **user)
    until(lambda: not processes("m"), 30)
    assert len(os.listdir(machine.home / ".local/state/edgefs/spool")) == 1


def test_a_users_spool_follows_the_environment_or_the_password_file(machine):
    def spool(**settings):
        how = {**machine.as_user(), "env": bare_environment(**settings)}
        return run(machine.helper, FOG, ".", "-fv", **how).stdout.split()[-1]

    assert spool(HOME="/h", XDG_STATE_HOME="/state").startswith("/state/edgefs/spool/")
    assert spool(HOME="/h", XDG_STATE_HOME="relative").startswith("/h/.local/state/edgefs/spool/")
    assert spool().startswith(os.path.expanduser("~nobody/.local/state/edgefs/spool/"))


def test_an_embedded_store_keeps_data_and_answers_commands(point):
    store = Path("a,b\\c d").absolute()
    data = os.urandom(5 * MIB)
    mount("-t", "edgefs", store, point)
    run(HELPER, f"{store}/", point)
    assert [entry[0] for entry in mounts_at(point)] == [str(store)]
    write(point / "f", data)
    tag(point / "f", sensor="temp")
    run("umount", point)

    mount("-t", "edgefs", "-o", "spool=another", store, point)
    assert (point / "f").read_bytes() == data
    assert edgefs("find", "sensor=temp", "--fog", store).stdout == "f\n"
    assert [edge["up"] for edge in json.loads(edgefs("status", "--json", "--fog", store).stdout)["edges"]] == [True]
    unmount(point)
    assert sorted(os.listdir(store)) == ["IDENTITY", "edge", "fog", "spool"]


def test_an_embedded_store_survives_a_kill():
    mnt = Mount("m", Path("store").absolute())
    write(mnt / "synced", b"1", sync=True)
    write(mnt / "written", b"2")
    mnt.restart()
    assert [(mnt / name).read_bytes() for name in ("synced", "written")] == [b"1", b"2"]


def test_a_store_in_service_or_not_ours_is_refused(machine, point):
    store = Path("store").absolute()
    Mount("first", store)
    assert "in use by another" in refusal(HELPER, store, point, "-o", "timeout=1h", status=1)
    assert "not empty" in refusal(HELPER, machine.bin, point, status=1)
