"""The README's commands, to be run as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
COMMANDS = re.findall(r"^    (\S.*?)(?: +#.*)?$", (ROOT / "README.md").read_text(), re.MULTILINE)


def run(start, home, more="", setup=""):
    """The one that starts so, in a shell whose home and working folder are `home`."""
    (command,) = [each for each in COMMANDS if each.startswith(start)]
    environment = {name: value for name, value in os.environ.items() if name != "TFDS_DATA_DIR"}
    environment |= {"HOME": str(home), "PATH": f"{Path(sys.executable).parent}:{os.defpath}"}
    script = f"set -o pipefail\n{setup}\n{command} {more}"
    return subprocess.run(
        ["bash", "-c", script], cwd=home, env=environment, capture_output=True, text=True
    )
