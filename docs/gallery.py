"""Draws each bundled case, and writes the manual's gallery:  python docs/gallery.py"""

import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from os import cpu_count
from pathlib import Path

CASES = Path(__file__).parents[1] / "cases"
FOLDER = Path(__file__).with_name("gallery")
ROUGH = "0.5"  # points of a price, or basis points: about a pixel


def section(path: Path) -> str:
    """The gallery's entry for a case, once its picture has been drawn."""
    text = path.read_text(encoding="utf-8")
    name = path.stem
    if "calibration" in tomllib.loads(text):
        command = ["calibrate", name, "-o", f"{name}.png"]
    else:
        command = ["export", name, "--tolerance", ROUGH, "-o", f"{name}.png"]
    done = subprocess.run(
        [sys.executable, "-m", "fem_bond", *command], cwd=FOLDER, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(f"{name}: {done.stderr}")
    about = text.partition("\n")[0].removeprefix("# ")
    line = " ".join(command)
    return f"## {name}\n\n{about}\n\n```console\n$ fem-bond {line}\n```\n\n![{name}]({name}.png)\n"


def main() -> None:
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    with ThreadPoolExecutor(cpu_count()) as pool:
        sections = list(pool.map(section, sorted(CASES.glob("*.toml"))))
    head = "# Gallery\n\n`fem-bond cases NAME` prints any of these cases, with its comments.\n"
    (FOLDER / "index.md").write_text("\n".join([head, *sections]), encoding="utf-8")


if __name__ == "__main__":
    main()
