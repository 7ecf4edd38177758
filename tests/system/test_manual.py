"""Runs the commands that README.md and docs/recipes.md show, as they stand there."""
import os
import re
import subprocess
import tarfile
import textwrap
from pathlib import Path

from harness import ROOT, attribute, edgefs, run, until

# These build, install or test, which has happened by now. test_install.py covers what gets installed.
BUILDING = re.compile(r"^(sudo )?(git clone|cd edgefs|contrib/(test|build-deb|cross-test)|meson|ninja|apt)\b.*$", re.M)
BLOCK = re.compile(r"^```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^```$|(?<=\n\n)(?P<indented>(?:    .*\n)+)", re.M)

STAND_INS = {
    "sudo": 'exec "$@"',
    "rpicam-still": 'echo picture >"${@: -1}"',
    "rpicam-vid": "echo video",
}


def blocks(page):
    """The page's shell: what is indented, and what is fenced as sh, bash or nothing."""
    found = [textwrap.dedent(match["indented"] or match["fenced"])
             for match in BLOCK.finditer((ROOT / page).read_text())
             if match["language"] in (None, "", "sh", "bash")]
    assert found, f"{page} has no commands"
    return found


def reader(machine):
    """The environment of someone who follows the manual, on a machine with an empty /mnt."""
    run("mount", "-t", "tmpfs", "tmpfs", "/mnt")
    for name, script in STAND_INS.items():
        (machine.bin / name).write_text(f"#!/bin/bash\n{script}\n")
        (machine.bin / name).chmod(0o755)
    return {**os.environ, "HOME": str(machine.home), "EDGEFS_BIN": str(machine.bin),
            "PATH": f"{machine.bin}:{os.environ['PATH']}"}


def follow(script, environment, **how):
    """Its output goes to a file, since a pipe would stay open for what it leaves running."""
    with open("manual.log", "a") as log:
        run("bash", "-euxo", "pipefail", "-c", script, env=environment, stdout=log, stderr=subprocess.STDOUT, **how)


def test_the_readme_works(machine):
    script = "".join(blocks("README.md"))
    assert "contrib/quickstart" in script and "mount -t edgefs" in script
    for name in re.findall(r"\bcontrib/[\w/-]+", script):
        assert os.access(ROOT / name, os.X_OK), name
    follow(BUILDING.sub("", script), reader(machine), cwd=ROOT)
    assert edgefs("find", "sensor=temp").stdout
    edgefs("down", machine.home / "edgefs-demo")


def test_the_recipes_work(machine):
    environment, home, north = reader(machine), machine.home, Path("/mnt/edge/north")
    run("mount", "-t", "tmpfs", "tmpfs", "/sys")
    Path("/sys/class/thermal/thermal_zone0").mkdir(parents=True)
    Path("/sys/class/thermal/thermal_zone0/temp").write_text("48312\n")
    (home / "survey.raw").write_text("survey")
    edgefs("up", "cluster", "--mount", "/mnt/edge")

    recipes = blocks("docs/recipes.md")
    for recipe in recipes:
        follow(recipe, environment)

    assert re.fullmatch(r"[-\dT:]+Z,48312\n", (home / "week.csv").read_text())
    assert (north / "events.log").read_text().endswith(" door open\n")
    until(lambda: (north / "co2.csv").read_text() == "412\n")
    with tarfile.open(home / "motion.tar") as archive:
        assert archive.getnames() == [f"north/cam/{os.readlink(north / 'cam/latest')}"]
    assert os.getxattr(north / "keep/intruder.jpg", "user.trigger") == b"motion"
    assert len(until(lambda: attribute(north / "keep/intruder.jpg", "replicas")).split()) == 3
    assert [clip.read_text() for clip in north.glob("cam/*.h264.*")] == ["video\n"]
    assert len(list(north.glob("cam/burst-*.jpg"))) == 3
    assert (north / "keep/survey.raw").read_text() == "survey" and not (home / "survey.raw").exists()

    def watcher_sees_a_picture():  # it may have started after the first
        follow(next(recipe for recipe in recipes if '"$name.part"' in recipe), environment)
        return (home / "new-pictures").read_text()
    assert re.match(r"north/cam/\w+\.jpg\n", until(watcher_sees_a_picture))
    edgefs("down", "cluster")
