"""What one method says of one event."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, JsonValue, PlainSerializer

from monitor.core.quake import Mechanism
from monitor.core.times import iso

CORE_METHOD = "vlfe-drl"

Status = Literal["candidate", "confirmed", "retracted"]
EventClass = Literal["pending", "vlfe", "earthquake", "undetermined", "lfe"]


def _as_text(moment: datetime) -> str:
    return iso(moment.timestamp())


Instant = Annotated[AwareDatetime, PlainSerializer(_as_text, when_used="json")]


class Value(BaseModel):
    """A frozen part of an event."""

    model_config = ConfigDict(
        frozen=True, populate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )


class Ellipse(Value):
    """The region that holds the epicentre with 90% probability, given the template's place."""

    semi_major_km: float
    semi_minor_km: float
    azimuth_deg: float = Field(description="The direction of the major axis, from north.")


class StationPick(Value):
    """One station's part in a solution."""

    station: str
    correlation: float
    delay_s: float = Field(description="Arrival less the template's travel time and `time`.")
    mw: float | None = None


class Solution(Value):
    time: Instant = Field(description="Origin (centroid) time, UTC.")
    latitude: float = Field(ge=-90, le=90, description="Degrees north.")
    longitude: float = Field(ge=-180, le=180, description="Degrees east, from -180 to 180.")
    depth_km: float | None = Field(None, description="The template's depth.")
    mw: float | None = Field(None, description="Moment magnitude; null if the method gives none.")
    status: Status = Field(
        description="`candidate`: one pair of stations. `confirmed`: three or more. "
        "`retracted`: withdrawn."
    )
    method: str = Field(description="The method that gave this time and place.")
    template: str | None = Field(None, description="The id of the best template.")
    correlation: float | None = Field(None, description="Its mean correlation over the stations.")
    mw_spread: float | None = Field(
        None, description="The standard deviation of Mw over stations and templates."
    )
    ellipse: Ellipse | None = Field(None, description="The 90% error ellipse.")
    time_error_s: float | None = Field(None, description="The standard error of `time`.")
    location_quality: Literal["good", "poor"] | None = Field(
        None, description="`poor`: the stations do not pin the epicentre down."
    )
    mechanism: Mechanism | None = Field(
        None, description="The template's; the rake is turned by 180° for reversed polarity."
    )
    reversed_polarity: bool = Field(False, description="The event is the template's negative.")
    stations: tuple[StationPick, ...] = Field((), description="The stations that saw it.")
    template_count: int | None = Field(None, description="How many templates answered.")
    score: float | None = Field(None, description="The method's own detection statistic.")
    false_alarms_per_month: float | None = Field(
        None, description="How often the record's noise alone confirms an event of this score."
    )
    listed_as: str | None = Field(
        None, description="The id of the ordinary earthquake that a plugin takes this to be."
    )
    details: dict[str, JsonValue] = Field({}, description="What else a plugin's method measured.")

    @property
    def seconds(self) -> float:
        return self.time.timestamp()
