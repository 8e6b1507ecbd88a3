"""Enters the events of detector plugins in the catalogue."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from monitor.catalogue import sharing
from monitor.catalogue.ledger import Ledger, was_seen_again
from monitor.catalogue.revising import LFE
from monitor.core.solution import Solution
from monitor.core.times import Span


@dataclass(frozen=True, slots=True)
class Contribution:
    solution: Solution
    lfe: bool = False


def enter(ledger: Ledger, found: Sequence[Contribution], taken: Collection[str] = ()) -> list[str]:
    """Add or revise events, inside a transaction, and return the id of each.

    A method that says again what it said before changes nothing. `taken` names the events that
    the same run of the method has already reported, which these therefore are not.
    """
    database = ledger.reviser.database
    # Exact repeats choose first, so that a new event cannot take the id of its neighbour.
    options = sorted(
        (old != each.solution, rank, index, event_id)
        for index, each in enumerate(found)
        for rank, (event_id, old) in enumerate(sharing.alike(database, each.solution, each.lfe))
        if old.method == each.solution.method
    )
    ids: dict[int, str] = {}
    used, unchanged = set(taken), set()
    for changed, _, index, event_id in options:
        if index not in ids and event_id not in used:
            ids[index] = event_id
            used.add(event_id)
            if not changed:
                unchanged.add(index)
    for index, each in enumerate(found):
        if index not in ids:
            shared = sharing.partner(database, each.solution, each.lfe, used)
            ids[index] = shared or ledger.new_id(each.solution)
        if index not in unchanged:
            if each.lfe:
                ledger.reviser.annotate(ids[index], LFE, {"class": "lfe"})
            ledger.restate(ids[index], each.solution)
    return [ids[index] for index in range(len(found))]


def withdraw_others(
    ledger: Ledger,
    method: str,
    span: Span,
    kept: Collection[str],
    coverage: Mapping[str, Sequence[Span]],
) -> None:
    """Retract the method's other solutions in a span, where its stations' data was searched."""
    for event_id, old in ledger.solutions(span, method).items():
        if event_id not in kept and old.status != "retracted":
            heard = sum(
                any(s.start <= old.seconds < s.end for s in spans) for spans in coverage.values()
            )
            if was_seen_again(old, coverage) if old.stations else 2 * heard > len(coverage):
                ledger.restate(event_id, old.model_copy(update={"status": "retracted"}))
