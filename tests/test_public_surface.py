import surface

import simulator


def missing(these, those):
    gone = [subject for subject in these if subject not in those]
    return gone + [
        f"{subject} {fact}" for subject in these for fact in these[subject] if fact not in those.get(subject, [fact])
    ]


def test_nothing_public_is_taken_away_or_changed():
    assert missing(surface.pinned(), surface.current()) == []


def test_nothing_becomes_public_by_accident():
    assert missing(surface.current(), surface.pinned()) == [], "if these are meant to be public, run `make docs`"


def test_what_the_functions_return_has_its_documented_members():
    results = simulator.run("crr_shortfall")
    verdict, report = simulator.audit(results.folder), simulator.report(results.folder)
    assert {"passed", "failures", "failure_counts", "values_checked", "notes"} <= set(dir(verdict))
    assert {"path", "answer", "warnings", "tables", "charts"} <= set(dir(report))
    assert {"format_version", "status", "solves"} <= set(results.manifest)
