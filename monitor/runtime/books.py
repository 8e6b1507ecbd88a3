"""The catalogue's writers, wired together for one region and bank."""

from collections.abc import Sequence

from monitor.catalogue.classifier import Classifier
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
    """

    def __init__(
        self, database: Database, region: Region, bank: Bank, known: Sequence[Quake] = ()
    ) -> None:
        settings = region.config.classification
        self.database = database
        self.catalogue = Catalogue(database)
        self.reviser = Reviser(database)
        self.ledger = Ledger(self.reviser)
        self.p_queue = PQueue(self.reviser, settings.stations, region.inventory)
        self.ledger.on_solution.append(self.p_queue.want)
        judge = PopulationJudge if region.config.detection.adaptive else FamilyJudge
        self.classifier = Classifier(self.reviser, judge(database, bank, settings), settings)
        recorded = [template.quake for template in bank.templates if template.kind == "recorded"]
        self.known = KnownMarker(self.reviser, [*known, *recorded], region.config.known_earthquakes)
        self.ledger.on_solution.append(self.known.mark)
        key = digest(bank.recipe, settings)
        if database.setting("classified_with") != key:
            with database.transaction():
                self.classifier.mark_all_stale()
                database.set_setting("classified_with", key)
