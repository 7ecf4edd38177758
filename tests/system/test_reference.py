"""The man pages, docs/commands.md, the sample settings and completion agree with the programs' option tables."""
import re

import pytest

from harness import BUILD, EDGEFS, HELPER, ROOT, run

PACKAGING = ROOT / "contrib/packaging"


def help_of(*words):
    """The first word of each row of the help, and its examples."""
    table, examples = run(*words, "--help").stdout.split("\nExample:\n")
    return re.findall(r"^  (?:-., )?([^ =]+=?)", table, re.M), examples


def commands(*group):
    """Each command's words, with its flags."""
    rows, examples = help_of(EDGEFS, *group)
    assert " ".join(("edgefs", *group)) in examples, f"{group} has no example"
    members = dict.fromkeys(row for row in rows if row[0].islower())
    if not members:
        return {" ".join(group): [row for row in rows if row.startswith("--")]}
    return {name: flags for member in members for name, flags in commands(*group, member).items()}


def mount_words():
    rows, examples = help_of(HELPER)
    assert "mount -t edgefs" in examples
    return [row for row in rows if row.startswith("--")], [row for row in rows if row[0].islower()]


def sections(page):
    """The text under each heading, without markup."""
    text = re.sub(r"[*`\\]", "", (ROOT / page).read_text())
    return dict(re.findall(r"^#+ (.*)\n((?:(?!#).*\n)*)", text, re.M))


def lacking(words, text):
    return [word for word in words if not re.search(rf"(?<![\w-]){word}(?<==)|(?<![\w-]){word}(?![\w-])", text)]


def complete(*lines):
    script = '''. "$0"; for COMP_LINE; do COMP_POINT=${#COMP_LINE}; _edgefs; echo "${COMPREPLY[*]}"; done'''
    done = run("bash", "-c", script, PACKAGING / "edgefs.bash", *lines, cwd=BUILD)
    assert not done.stderr
    return [line.split() for line in done.stdout.splitlines()]


def check_reference(known):
    for page in ("docs/commands.md", "docs/man/edgefs.1.scd"):
        parts = {heading.lower(): text for heading, text in sections(page).items()}
        for name, flags in known.items():
            assert name in parts, f"{page} has no heading for {name}"
            shared = parts["daemons" if name in ("fog", "edge") else "common flags"]
            assert not lacking(flags, parts[name] + shared), f"{page}, under {name}"

    flags, options = mount_words()
    assert "spool=" in options
    for page in ("docs/commands.md", "docs/man/mount.edgefs.8.scd"):
        assert not lacking(flags + options, "".join(sections(page).values())), page

    for role in ("fog", "edge"):
        keys = re.findall(r"^#?([\w-]+) = ", (PACKAGING / f"{role}.conf").read_text(), re.M)
        assert keys and {f"--{key}" for key in keys} <= set(known[role])


def check_completion(known):
    for (name, flags), offered in zip(known.items(), complete(*(f"./edgefs {name} -" for name in known))):
        assert offered == [*flags, "--help"], name
    assert complete("./edgefs ", "./edgefs token ") == [
        list(dict.fromkeys(name.split()[0] for name in known)),
        [name.split()[1] for name in known if name.startswith("token ")]]

    flags, options = mount_words()
    assert complete("./mount.edgefs -", "./mount.edgefs a b -o ") == [[*flags, "--help"], options]
    assert complete("./mount.edgefs a b -o ro,fsync=l", "./mount.edgefs a b -o timeout=1,ro,bw", "./edgefs fog --name ",
                    "./edgefs lease . -- ls --w") == [["local"], ["1,ro,bwlimit="], [], []]


@pytest.mark.time_limit(120)
def test_every_command_flag_and_option_is_documented_and_completed():
    known = commands()
    assert "--heartbeat" in known["fog"] and "--role" in known["token create"]
    check_reference(known)
    check_completion(known)
