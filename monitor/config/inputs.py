"""Settings of archives and web services."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from monitor.config.base import OneOrMore, Place, Section


class ArchiveSource(Section):
    """One archive. A bare path or URL stands for `{source: ...}`."""

    source: Place = Field(description="A folder of any layout, an SDS root, or an FDSN base URL.")
    networks: Annotated[tuple[str, ...], OneOrMore] = Field(
        (), description="Ask this archive for these networks only; empty means all."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str) else value


class Fdsn(Section):
    """How FDSN web services are used."""

    timeout_s: float = Field(120, gt=0, description="Give up on a silent request after this long.")
    retries: int = Field(5, ge=0, le=100, description="Further tries after a passing failure.")
    backoff_s: float = Field(2, ge=0, description="The first wait between tries; it doubles.")
    requests_per_s: float = Field(5, gt=0, description="The most requests a second to one service.")
    connections: int = Field(3, ge=1, le=32, description="The most requests at once to a service.")
    cache_mb: float = Field(
        4096, ge=0, description="Disk space for downloaded records; the least used go first."
    )
    response_mb: float = Field(
        256, gt=0, description="The largest answer accepted; a larger request is split."
    )
