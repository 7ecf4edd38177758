"""What a campaign prints at its end: tables in Markdown, or what went wrong."""
from collections import Counter

from checker import Found, Problem, waited_s
from havoc import Havoc
from layout import TIMEOUT_S
from promises import Promises
from records import History
from schedule import Fault

PROBLEMS_SHOWN = 12
FAULTS_SHOWN = 8
MIB = 1 << 20


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.most_common()) or "none"


def summary(havoc: Havoc, history: History, files: dict[str, Found], heals_s: list[float]) -> list[tuple[str, str]]:
    promises, faults = Promises(history), [fault for _, fault in havoc.done]
    acknowledged = [op for op in history.ops if op.written is not None]
    names = {"no": "by write() alone", "local": "by fsync=local", "cluster": "by fsync()"}
    reads = [read.size for read in history.reads if not read.error]
    stored = sum(run.size for found in files.values() for run in found.runs)
    longest_s = max([TIMEOUT_S] + [waited_s(call, history) for call in history.calls])
    rows = [("faults", f"{len(faults):,}")]
    for action in sorted({fault.action for fault in faults}):
        rows.append((f"- {action}", _listed(Counter(
            "edge" if fault.scope == "victim" else fault.scope for fault in faults if fault.action == action))))
    return rows + [
        ("- fogs that kept their disk, as no buddy was in sync", str(havoc.calamities.spared)),
        ("longest takeover from a dead fog", f"{max(havoc.calamities.takeovers_s, default=0):.1f} s"),
        ("copies rotted", f"{havoc.copies_rotted:,}"),
        ("changes acknowledged", _listed(Counter(op.kind for op in acknowledged))),
        ("- how", _listed(Counter(names[op.synced] if op.mount else "over REST" for op in acknowledged))),
        ("- released by a power cut or a wipe", f"{sum(not promises.binds(op) for op in acknowledged):,}"),
        ("errors that writers got", _listed(Counter(op.error for op in history.ops if op.error))),
        ("reads checked meanwhile", f"{len(reads):,}, of {sum(reads) / MIB:,.0f} MiB"),
        ("errors that readers got", _listed(Counter(read.error for read in history.reads if read.error))),
        (f"longest call, with `timeout={TIMEOUT_S}`", f"{longest_s:.1f} s at most"),
        ("longest healing after a round", f"{max(heals_s):.1f} s"),
        ("checked at the end", f"{len(files):,} files, of {stored / MIB:,.0f} MiB; "
                               f"{sum(found.is_coded for found in files.values()):,} of them coded")]


def table(rows: list[tuple[str, str]]) -> str:
    return "\n".join(f"| {name} | {value} |" for name, value in [rows[0], ("---", "---"), *rows[1:]])


def explain(problems: list[Problem], done: list[tuple[float, Fault]]) -> str:
    lines = [problem.text for problem in problems[:PROBLEMS_SHOWN]]
    if len(problems) > PROBLEMS_SHOWN:
        lines.append(f"and {len(problems) - PROBLEMS_SHOWN} more")
    if done:
        at = problems[0].at or done[-1][0]
        place = sum(began <= at for began, _ in done)
        lines.append(f"The faults around the first of these, at {at:.2f}:")
        lines += [f"  {began - at:+6.2f} s: {number}, {fault}" for number, (began, fault) in enumerate(done, 1)
                  if place - FAULTS_SHOWN < number <= place + FAULTS_SHOWN // 2]
    return "\n".join(lines)
