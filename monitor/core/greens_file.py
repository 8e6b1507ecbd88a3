"""Green's function libraries stored as NumPy `.npz` files. docs/greens.md gives the layout."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from monitor.core.arrays import Floats, Numbers
from monitor.core.errors import InputError
from monitor.core.files import replacing
from monitor.core.greens import TERMS, GreensLibrary

# The general library that comes with the package, and the model that it was built from.
SHIPPED_LIBRARY = Path(__file__).with_name("data") / "ak135.npz"
SHIPPED_MODEL = SHIPPED_LIBRARY.with_suffix(".txt")

_FORMAT_VERSION = 1
_LIMIT_MB = 2048
_KEYS = ("velocity", "depth_km", "distance_km", "term", "dt_s")


def read_greens(path: Path | str | None = None) -> GreensLibrary:
    """The library in a file, or with no path the one that comes with the package."""
    path = Path(path or SHIPPED_LIBRARY)
    with reading_npz(path, ("format_version", "precursor", *_KEYS), _LIMIT_MB) as arrays:
        return _library(arrays)


@contextmanager
def reading_npz(path: Path, keys: Sequence[str], limit_mb: int) -> Iterator[dict[str, Numbers]]:
    """Those of the arrays that a file has. A `ValueError` in the body is the file's fault."""
    try:
        yield _arrays(path, keys, limit_mb)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{path}: is not an .npz file, or is damaged") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def write_greens(library: GreensLibrary, path: Path, note: str = "") -> None:
    """Save a library. `note` says how it was made, for whoever opens the file."""
    velocity, origin = _rounded(library.velocity), round(library.lead_s / library.dt_s)
    with replacing(path) as file:
        np.savez_compressed(
            file,
            format_version=_FORMAT_VERSION,
            velocity=velocity[..., origin:],
            precursor=velocity[..., :origin],
            depth_km=library.depths_km,
            distance_km=library.distances_km,
            term=TERMS,
            dt_s=library.dt_s,
            note=note,
        )


def _rounded(velocity: Numbers) -> Numbers:
    """Keep 13 bits below each trace's peak, so that the file compresses to a quarter."""
    _, exponent = np.frexp(np.abs(velocity).max(axis=-1, keepdims=True))
    step = np.ldexp(1.0, exponent - 13)
    # Adding zero turns -0.0 into 0.0.
    return np.asarray(np.round(velocity / step) * step + 0.0, dtype=np.float32)


def _arrays(path: Path, keys: Sequence[str], limit_mb: int) -> dict[str, Numbers]:
    arrays = {}
    with zipfile.ZipFile(path) as bundle:
        if sum(member.file_size for member in bundle.infolist()) > limit_mb * 2**20:
            raise ValueError(f"unpacks to more than the limit of {limit_mb} MB")
        for key in keys:
            if f"{key}.npy" in bundle.namelist():
                with bundle.open(f"{key}.npy") as member:
                    try:
                        arrays[key] = np.lib.format.read_array(member, allow_pickle=False)
                    except (ValueError, MemoryError):
                        cause = "is damaged or holds Python objects; save a plain array"
                        raise ValueError(f"{key} {cause}") from None
    return arrays


def _numbers(arrays: dict[str, Numbers], key: str) -> Floats:
    values = arrays[key]
    if values.dtype.kind not in "iuf" or not values.size or not np.isfinite(values).all():
        raise ValueError(f"{key} must hold finite real numbers")
    return values


def _scalar(arrays: dict[str, Numbers], key: str) -> float:
    if _numbers(arrays, key).size != 1:
        raise ValueError(f"{key} must be one number")
    return float(arrays[key].item())


def _axis(arrays: dict[str, Numbers], key: str) -> Floats:
    values = np.atleast_1d(_numbers(arrays, key)).astype(float)
    if values.ndim != 1 or len(np.unique(values)) < len(values):
        raise ValueError(f"{key} must be a list of different values")
    return values


def _library(arrays: dict[str, Numbers]) -> GreensLibrary:
    version = _scalar(arrays, "format_version") if "format_version" in arrays else 1
    if version != _FORMAT_VERSION:
        raise ValueError(
            f"has format_version {version:g}, but this release reads version {_FORMAT_VERSION}; "
            "upgrade vlfe-monitor"
        )
    if missing := [key for key in _KEYS if key not in arrays]:
        raise ValueError(f"is not a Green's function library: it lacks {', '.join(missing)}")
    terms = [term.strip().upper() for term in arrays["term"].astype(str).ravel()]
    if missing := [term for term in TERMS if terms.count(term) != 1]:
        raise ValueError(f"term must name each of {', '.join(missing)} once")
    depths_km, distances_km = _axis(arrays, "depth_km"), _axis(arrays, "distance_km")
    velocity, dt_s = _numbers(arrays, "velocity"), _scalar(arrays, "dt_s")
    shape = (len(depths_km), len(distances_km), len(terms))
    if velocity.shape[:-1] != shape:
        raise ValueError(
            f"velocity has the shape {velocity.shape}, but depth_km, distance_km and term "
            f"call for ({shape[0]}, {shape[1]}, {shape[2]}, samples)"
        )
    if not 0.01 <= dt_s <= 50:
        raise ValueError(f"dt_s is {dt_s:g}, but must be between 0.01 and 50 s")
    lead_s = 0.0
    if "precursor" in arrays and arrays["precursor"].size:
        precursor = _numbers(arrays, "precursor")
        if precursor.shape[:-1] != shape:
            raise ValueError("precursor must have the shape of velocity, but for its samples")
        velocity = np.concatenate([precursor, velocity], axis=-1)
        lead_s = precursor.shape[-1] * dt_s
    rising = np.argsort(distances_km)
    for axis, order in enumerate((rising.tolist(), [terms.index(term) for term in TERMS]), 1):
        if order != list(range(velocity.shape[axis])):
            velocity = velocity.take(order, axis)
    return GreensLibrary(velocity, depths_km, distances_km[rising], dt_s, lead_s)
