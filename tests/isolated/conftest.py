import os

# They run only through `python -m tests.isolated`.
collect_ignore_glob = [] if os.environ.get("VLD_TESTS_ISOLATED") else ["test_*.py"]
