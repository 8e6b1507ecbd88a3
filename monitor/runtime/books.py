"""The catalogue's writers, wired together for one region and bank."""

from collections.abc import Sequence

from monitor.catalogue.classifier import Classifier, Judge, NoJudge
from monitor.catalogue.database import Database
from monitor.catalogue.families import FamilyJudge
from monitor.catalogue.known import KnownMarker
from monitor.catalogue.ledger import Ledger
from monitor.catalogue.p_queue import PQueue
from monitor.catalogue.populations import PopulationJudge
from monitor.catalogue.reading import Catalogue
from monitor.catalogue.revising import Reviser
from monitor.core.digest import digest
from monitor.core.quake import Quake
from monitor.runtime.region import Region
from monitor.templates.bank import Bank


class Books:
    """Make it anew when the region or the bank changes; classes are then worked out again.

    Apply the engine's updates with `ledger`, serve `p_queue`, then run `classifier`.
    There is no bank where the core is off.
    """

    def __init__(
        self, database: Database, region: Region, bank: Bank | None, known: Sequence[Quake] = ()
    ) -> None:
        settings = region.config.classification
        self.database = database
        self.catalogue = Catalogue(database)
        self.reviser = Reviser(database)
        self.ledger = Ledger(self.reviser)
        self.p_queue = PQueue(self.reviser, settings.stations, region.inventory)
        self.ledger.on_solution.append(self.p_queue.want)
        kind = PopulationJudge if region.config.detection.adaptive else FamilyJudge
        judge: Judge = kind(database, bank, settings) if bank else NoJudge()
        self.classifier = Classifier(self.reviser, judge, settings)
        recorded = [t.quake for t in bank.templates if t.kind == "recorded"] if bank else []
        self.known = KnownMarker(self.reviser, [*known, *recorded], region.config.known_earthquakes)
        self.ledger.on_solution.append(self.known.mark)
        key = digest(bank and bank.recipe, settings)
        if database.setting("classified_with") != key:
            with database.transaction():
                self.classifier.mark_all_stale()
                database.set_setting("classified_with", key)
