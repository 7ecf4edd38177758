"""Adds up JUnit files, names what failed or was skipped, and ends with "N passed, N failed"."""
import collections
import os
import sys
from xml.etree import ElementTree


def outcomes(path):
    """Yields the name of each test, its outcome, and why it was skipped."""
    if not os.path.exists(path):
        yield f"the run that should have written {path}", "failed", None
        return
    for case in ElementTree.parse(path).iter("testcase"):
        name = f"{case.get('classname')}: {case.get('name')}"
        skip = case.find("skipped")
        if case.find("failure") is not None or case.find("error") is not None:
            yield name, "failed", None
        elif skip is not None:
            yield name, "skipped", (case.get("classname"), skip.get("message", "no reason given"))
        else:
            yield name, "passed", None


def main(paths):
    results = [result for path in paths for result in outcomes(path)]
    counts = collections.Counter(outcome for _, outcome, _ in results)
    for (group, reason), count in sorted(collections.Counter(why for _, _, why in results if why).items()):
        print(f"Skipped {count} of {group}: {reason}")
    for name, outcome, _ in results:
        if outcome == "failed":
            print(f"Failed: {name}")
    if counts["skipped"] and os.environ.get("CI", "").lower() not in ("", "0", "false"):
        print("Under CI, a skip is a failure.")
        counts["failed"] += counts["skipped"]
    print(f"{counts['passed']} passed, {counts['failed']} failed")
    return counts["failed"] > 0 or counts["passed"] == 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
