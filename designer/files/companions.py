"""The files that go with a file: a header's samples, and the sidecars that other programs read with it."""

import contextlib
import itertools
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from ..errors import Refusal

HEADERS = (".mhd", ".nhdr")
_SAMPLES_FIELD = re.compile(r"^(?:ElementDataFile\s*=|data ?file:)[ \t]*(.*)", re.IGNORECASE | re.MULTILINE)
_PATTERN = re.compile(r"(\S*%\d*d\S*)\s+(-?\d+)\s+(-?\d+)\s+(-?\d+)")
_LONGEST_HEADER = 2**22
_AFTER_NAME = (".aux.xml", ".msk", ".ovr")
_AFTER_STEM = (".prj", ".wld", ".tab", ".rpb", ".json", ".bval", ".bvec")


def sample_files(header: Path) -> list[Path]:
    """The files in which a NRRD or MetaImage header says that its samples are."""
    with header.open("rb") as file:
        text = os.fsdecode(file.read(_LONGEST_HEADER)).replace("\r", "")
    if text.startswith("NRRD"):
        text = text.partition("\n\n")[0]
    if not (found := _SAMPLES_FIELD.search(text)) or found[1].strip().upper() == "LOCAL":
        return []
    names = [found[1].strip()]
    if re.match(r"LIST\b", found[1]):
        names = [line.strip() for line in text[found.end() :].splitlines() if line.strip()]
    elif numbered := _PATTERN.match(found[1]):
        first, last, step = map(int, numbered.groups()[1:])
        numbers = range(first, last + (1 if step > 0 else -1), step or 1)
        names = [numbered[1] % number for number in numbers[:_LONGEST_HEADER]]
    return [header.parent / name for name in names]


def _is_among(path: Path, others: Collection[Path]) -> bool:
    """Links, and names that differ in case, may lead to the same file."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def check_spared(target: Path, source: Path, needed: Collection[Path]) -> None:
    """The user may write over the input by naming it, but not over a part of it."""
    if _is_among(target, needed) and not _is_among(target, [source]):
        raise Refusal(f"{target} holds samples of {source}, which writing it would destroy; choose another name")


def name_for_samples(target: Path, source: Path, needed: Collection[Path]) -> str:
    """For the samples beside a header. It is free, or it is the old target's own and nothing else needs it."""
    target = target.resolve()
    stem, suffix = re.sub(r"[^A-Za-z0-9_.-]", "_", target.stem), target.suffix.lower()
    own = sample_files(target) if suffix in HEADERS and target.is_file() else []
    others = [] if _is_among(target, [source]) else [source, *needed]
    for header in target.parent.iterdir() if own else ():
        if header.suffix.lower() in (*HEADERS, ".nrrd", ".mha") and header.resolve() != target:
            with contextlib.suppress(OSError):
                others += sample_files(header)
    numbered = (f"{stem}{suffix}.{number}" for number in itertools.count(2))
    paths = (target.with_name(f"{name}.raw") for name in itertools.chain([stem, stem + suffix], numbered))
    return next(
        path.name
        for path in paths
        if not os.path.lexists(path) or (_is_among(path, own) and not _is_among(path, others))
    )


def _beside(path: Path, stem: str, suffixes: Collection[str]) -> Iterator[Path]:
    for suffix in suffixes:
        spellings = (path.with_name(stem + spelling) for spelling in (suffix, suffix.upper()))
        yield from itertools.islice(filter(Path.is_file, spellings), 1)


def world_files(path: Path) -> list[Path]:
    """Six numbers that place a picture on a map, as in a.tfw, a.tifw or a.wld beside a.tif."""
    suffix = path.suffix.lower()
    return list(_beside(path, path.stem, (f".{suffix[1:2]}{suffix[-1:]}w", f"{suffix}w", ".wld")))


def mask_files(path: Path) -> list[Path]:
    return list(_beside(path, path.name, [".msk"]))


def sidecars(path: Path) -> list[Path]:
    """What GDAL or a neuroimaging tool would read along with this file."""
    if path.suffix.lower() == ".npy":
        return []
    stem = Path(re.sub(r"(?i)\.gz$", "", path.name)).stem
    found = [*_beside(path, path.name, _AFTER_NAME), *world_files(path), *_beside(path, stem, _AFTER_STEM)]
    return [file for file in dict.fromkeys(found) if file != path]
