"""The public surface, as facts that an addition leaves true: `python -m release.surface FOLDER`.

A fact is a dotted subject and a claim. What a user must do is a claim that begins with "must". Such
a demand may be dropped or eased later, while every other claim has to stay.
"""

import json
import re
import sys
import tempfile
from itertools import chain
from pathlib import Path

from release import surface_declared, surface_observed, wire_messages

_BOUND = re.compile(r"must be ([<>]=?) (.+)")


def todays_facts(folder, scratch):
    """`folder` has the stored graphs, whose results are part of the surface."""
    return set(chain(surface_declared.facts(), surface_observed.facts(folder, scratch)))


def read_facts(path):
    return {tuple(line.split(": ", 1)) for line in path.read_text("utf-8").splitlines()}


def _implies(earlier, demand):
    """Whether all that met the `earlier` demand meets this one."""
    old, new = _BOUND.fullmatch(earlier), _BOUND.fullmatch(demand)
    if not (old and new and old[1][0] == new[1][0]):
        return earlier == demand
    room = (float(old[2]) - float(new[2])) * (1 if new[1][0] == ">" else -1)
    return room > 0 or (room == 0 and len(new[1]) >= len(old[1]))


def breaks(released, today):
    """What a program that was written for the release could stumble over, a line for each."""
    subjects = {subject for subject, _ in released}
    lines = [f"gone: {s}: {claim}" for s, claim in released - today if not claim.startswith("must")]
    for subject, demand in today - released:
        # Nobody has yet given a new key a value, but all have left it out.
        bears_on = subject if _BOUND.fullmatch(demand) else subject.rpartition(".")[0]
        is_new_demand = demand.startswith("must") and bears_on in subjects
        if is_new_demand and not any(s == subject and _implies(c, demand) for s, c in released):
            lines.append(f"new: {subject}: {demand}")
    return sorted(lines)


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        facts = sorted(todays_facts(folder, Path(scratch)))
    with (folder / "surface.txt").open("x", encoding="utf-8") as file:
        file.writelines(f"{subject}: {claim}\n" for subject, claim in facts)
    with (folder / "messages.json").open("x") as file:
        print(json.dumps(wire_messages.encoded(), indent=1), file=file)
