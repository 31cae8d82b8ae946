"""Run the tutorial, and picture its Word document in docs/images. Needs LibreOffice and Poppler's pdftoppm."""

import contextlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image, ImageOps

ROOT = Path(__file__).resolve().parent.parent
MARGIN = 24


def pages() -> list[Image.Image]:
    """Each without its white margins."""
    tutorial = re.findall(r"```python\n(.*?)```", (ROOT / "docs/publishing.md").read_text(encoding="utf-8"), re.S)[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples", "examples")
        exec(tutorial, {})
        subprocess.run(["soffice", "--headless", "--convert-to", "pdf", "paper.docx"], check=True)
        subprocess.run(["pdftoppm", "-r", "110", "-png", "paper.pdf", "page"], check=True)
        whole = [Image.open(each).convert("RGB") for each in sorted(Path().glob("page-*.png"))]
    return [each.crop(ImageOps.invert(each).getbbox()) for each in whole]


def side_by_side(pictures: list[Image.Image]) -> Image.Image:
    size = sum(each.width + 2 * MARGIN for each in pictures), max(each.height for each in pictures) + 2 * MARGIN
    sheet, left = Image.new("RGB", size, "white"), MARGIN
    for each in pictures:
        sheet.paste(each, (left, MARGIN))
        left += each.width + 2 * MARGIN
    return sheet


if __name__ == "__main__":
    side_by_side(pages()).quantize(64).save(ROOT / "docs/images/paper.png", optimize=True)
