"""`launch.py FOLDER PROGRAM ARGUMENT...` runs a module or a script on the code in FOLDER.

Today's code is installed in the same environment, so this refuses to start if a package would come from it.
"""

import os
import runpy
import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("ctgcad", "ctgcad_cli", "infra", "lambdas", "onprem_agent", "sagemaker_jobs")

_, folder, *sys.argv = sys.argv
sys.path.insert(0, folder)
os.environ["PYTHONPATH"] = folder
for package in PACKAGES:
    origin = find_spec(package).origin
    if origin != str(Path(folder, package, "__init__.py")):
        sys.exit(f"{package} would be imported from {origin}, not from {folder}")

if sys.argv[0].endswith(".py"):
    runpy.run_path(sys.argv[0], run_name="__main__")
else:
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
