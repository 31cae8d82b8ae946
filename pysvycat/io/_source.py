"""A file's bytes, decompressed, and the format that they are in."""

from __future__ import annotations

import importlib
import os
import re
from pathlib import Path

from pysvycat._errors import SurveyError
from pysvycat.io._problems import DataFileError, parsing

FORMATS = {
    "csv": (".csv", ".txt", ".dat", ".psv"),
    "tsv": (".tsv", ".tab"),
    "parquet": (".parquet", ".pq"),
    "excel": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "sas7bdat": (".sas7bdat",),
    "xpt": (".xpt", ".xport"),
    "stata": (".dta",),
    "spss": (".sav", ".zsav"),
    "rds": (".rds",),
    "rdata": (".rdata", ".rda"),
}
_COMPRESSIONS = {"gzip": (rb"\x1f\x8b", "gzip"), "bzip2": (rb"BZh\d(1AY|\x17rE)", "bz2"), "xz": (rb"\xfd7zXZ", "lzma")}
_SIGNATURES = {
    "parquet": rb"PAR1[\x00-\x1f]",
    "excel": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "rdata": rb"RD[XAB][23]\r?\n",
    "rds": rb"X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
}


def as_path(argument: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not isinstance(os.fspath(path), str):
        raise SurveyError(f"{argument} must be the path of a file, not {type(path).__name__}.")
    if re.match(r"(https?|ftp|s3)://", str(path)):
        raise SurveyError(f"{argument} is a URL. Download the file and give its path.")
    return Path(os.path.expanduser(path))


def load(path: Path) -> tuple[bytes, str | None]:
    """The content of a file, and the compression that it was under."""
    try:
        if path.exists() and not path.is_file():
            raise DataFileError(f"{path} is a folder or a device, not a file.")
        raw = path.read_bytes()
    except DataFileError:
        raise
    except FileNotFoundError:
        raise DataFileError(f"The file {path} does not exist.") from None
    except (OSError, ValueError) as error:
        raise DataFileError(f"The file {path} cannot be opened: {getattr(error, 'strerror', error)}.") from None
    if not raw:
        raise DataFileError(f"{path.name} is empty.")
    for compression, (signature, module) in _COMPRESSIONS.items():
        if re.match(signature, raw):
            with parsing(path.name, f"a {compression} file"):
                return importlib.import_module(module).decompress(raw), compression
    return raw, None


def detect_format(path: Path, raw: bytes) -> str:
    """The format that the content declares, or else the one that the name does."""
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if raw.startswith(b"PK\x03\x04") and suffix == ".zip":
        raise DataFileError(f"{path.name} is a zip archive. Unpack it and give the path of the data file.")
    if raw.startswith(b"version https://git-lfs"):
        raise DataFileError(f"{path.name} is a Git LFS pointer, not the data. Run git lfs pull.")
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)", raw):
        raise DataFileError(f"{path.name} is a web page or XML, not a data file. A download may have failed.")
    if raw.startswith(b"**COMPRESSED**"):
        raise DataFileError(f"{path.name} was written by PROC CPORT, which only SAS reads. Export it with XPORT.")
    if suffix in (".json", ".jsonl", ".feather", ".arrow", ".por", ".sas7bcat", ".pkl"):
        raise DataFileError(f"{path.name}: {suffix} files are not read. The formats are {', '.join(FORMATS)}.")
    for format, signature in _SIGNATURES.items():
        if re.match(signature, raw):
            return format
    return next((format for format, suffixes in FORMATS.items() if suffix in suffixes), "csv")
