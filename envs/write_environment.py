"""Write environment.yaml from requirements.txt.

Snakemake copies a conda file before it uses it, so that file cannot refer to another.
"""

import json
from pathlib import Path

FOLDER = Path(__file__).parent
HEAD = """\
# Written by `make pins`. environment.post-deploy.sh then installs smpscopf itself.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
"""


def main() -> None:
    lines = (FOLDER / "requirements.txt").read_text().splitlines()
    pins = [line.rstrip(" \\") for line in lines if line[:1].isalnum()]
    listed = "".join(f"      - {json.dumps(pin)}\n" for pin in pins)
    (FOLDER / "environment.yaml").write_text(HEAD + listed)


if __name__ == "__main__":
    main()
