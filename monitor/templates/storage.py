"""The bank on disk: a NumPy archive of arrays, with a JSON index and no pickles."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from monitor.core.arrays import Numbers
from monitor.core.errors import InputError
from monitor.core.files import replacing
from monitor.core.p_wave import PWave
from monitor.core.quake import Quake
from monitor.templates.bank import Background, Bank, Kind, Kinship, Template

FILE_NAME = "bank.npz"
FORMAT_VERSION = 1


class DamagedBank(InputError):
    """The file cannot be read; building the bank again mends that."""


class _Entry(BaseModel):
    quake: Quake
    lead_s: list[float]
    left_out: dict[str, str]
    p_waves: dict[str, PWave]
    kind: Kind
    provenance: str
    key: str


class _Index(BaseModel):
    stations: tuple[str, ...]
    band_hz: tuple[float, float]
    recipe: str
    background: Background | None
    templates: list[_Entry]
    rejected: list[_Entry]


def save_bank(bank: Bank, state: Path) -> None:
    def entries(templates: tuple[Template, ...]) -> list[_Entry]:
        return [_Entry.model_validate(vars(t) | {"lead_s": t.lead_s.tolist()}) for t in templates]

    index = _Index(
        stations=bank.stations,
        band_hz=bank.band_hz,
        recipe=bank.recipe,
        background=bank.background,
        templates=entries(bank.templates),
        rejected=entries(bank.rejected),
    )
    with replacing(state / FILE_NAME) as file:
        np.savez(
            file,
            format_version=FORMAT_VERSION,
            index=np.frombuffer(index.model_dump_json().encode(), np.uint8),
            positions=bank.positions,
            records=np.array([template.records for template in bank.templates], dtype="<f4"),
            **(vars(bank.kinship) if bank.kinship else {}),
        )


def load_bank(state: Path) -> Bank | None:
    """The stored bank, or None if there is none yet."""
    path = state / FILE_NAME
    if not path.exists():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        if (version := int(arrays["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path}: format {version} is newer than this release reads "
                f"({FORMAT_VERSION}); upgrade vlfe-monitor"
            )
        index = _Index.model_validate_json(arrays["index"].tobytes())
        kinship = None
        if "family" in arrays:
            kinship = Kinship(arrays["family"], arrays["member"], arrays["mw_difference"])
        rows = zip(index.templates, arrays["records"], strict=True)
        return Bank(
            stations=index.stations,
            positions=arrays["positions"],
            band_hz=index.band_hz,
            templates=tuple(_template(entry, records) for entry, records in rows),
            rejected=tuple(_template(entry, np.zeros((0, 3, 0))) for entry in index.rejected),
            kinship=kinship,
            background=index.background,
            recipe=index.recipe,
        )
    except (zipfile.BadZipFile, EOFError, KeyError, ValueError, ValidationError) as error:
        raise DamagedBank(f"{path}: damaged; `templates build` makes it again") from error


def _template(entry: _Entry, records: Numbers) -> Template:
    fields: dict[str, Any] = vars(entry) | {"lead_s": np.array(entry.lead_s), "records": records}
    return Template(**fields)
