"""Write a release's records. Run this file with a checkout of that release on the path:

    PYTHONPATH=path/to/release python tests/release/record.py

Version 0.1.0 is commit ba46dd5, and 0.2.0 is 96537c2. Never record from later code: name a
corrected result in test_same_numbers.py instead.
"""

import json
import sys
import warnings
from pathlib import Path

import idimodel

HERE = Path(__file__).resolve().parent


def record(version):
    from tests.release import first_cases, interface
    from tests.release.tables import as_json

    if interface.IS_FIRST_RELEASE:
        cases, more = first_cases.CASES, {"demo": first_cases.demo_tables()}
    else:
        from tests.release import second_cases
        from tests.storage import released_files

        cases, more = second_cases.CASES, {}
        released_files.record()
    numbers = as_json({name: run() for name, run in cases.items()}, **more)
    (HERE / f"numbers-{version}.json").write_text(numbers)
    made = interface.examples()
    described = {
        "names": interface.names(made),
        "flags": interface.flags(),
        "columns": interface.columns(made),
    }
    (HERE / f"interface-{version}.json").write_text(json.dumps(described, indent=1) + "\n")


if __name__ == "__main__":
    package, root = Path(idimodel.__file__).resolve().parent, HERE.parents[1]
    if package.parent == root:
        sys.exit("This is the code under test. Put a checkout of the release on PYTHONPATH.")
    sys.path.insert(0, str(root))  # these tests, and not the release's own
    warnings.simplefilter("ignore", idimodel.IDIWarning)
    record(idimodel.__version__)
    print(f"Recorded {package}")
