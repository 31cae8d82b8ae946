"""Run the conformance cases through one engine, less those whose recorded answer is wrong."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

WRONG = {
    # Its standard errors are recorded as 0: in R the data's column `w` masks each replicate's weights.
    # With that column renamed, R gives our numbers (see "a column masks the replicate weights" in docs/differences.md).
    'svyolr("health ~ sex + plan", sfay)',
}

source, engine = Path(sys.argv[1]).resolve(), sys.argv[2]
book = json.loads((source / "cases.json").read_text())
book["cases"] = [case for case in book["cases"] if case["python"] not in WRONG]
with tempfile.TemporaryDirectory() as folder:
    (Path(folder) / "cases.json").write_text(json.dumps(book))
    (Path(folder) / "data").symlink_to(source / "data")
    command = [sys.executable, "-B", str(source / "check.py"), "--engine", engine, "--folder", folder]
    sys.exit(subprocess.run(command, check=False).returncode)
