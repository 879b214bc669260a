"""Calls handlers as Lambda does. A line of JSON in is an invocation, and a line out is its result."""

import json
import os
import sys
from importlib import import_module
from unittest.mock import patch

results, sys.stdout = sys.stdout, sys.stderr
for line in sys.stdin:
    invocation = json.loads(line)
    module_name, _, attribute = invocation["handler"].rpartition(".")
    with patch.dict(os.environ, invocation["environment"]):
        module = import_module(module_name)
        answer = getattr(module, attribute)(invocation["event"], None)
    print(json.dumps({"answer": answer, "file": module.__file__}), file=results, flush=True)
