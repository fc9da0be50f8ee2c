import subprocess
import sys

HUB_WARNS = """
import logging
from huggingface_hub.utils import logging as hub_logging
from vld_jax.support.console import exit_status

logging.basicConfig()  # As absl does when it first logs.
exit_status(lambda: hub_logging.get_logger("huggingface_hub.utils").warning("Retrying"))
"""


def test_a_warning_of_the_hub_is_shown_once():
    result = subprocess.run([sys.executable, "-c", HUB_WARNS], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "Retrying\n")
