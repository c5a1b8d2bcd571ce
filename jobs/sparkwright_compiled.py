"""Lets a job import PySpark from the copy that pip has compiled. Embedded mode's own Python runs this as it starts.

Spark puts its pyspark.zip first on the path. Python caches no compiled code for a ZIP file, so each driver and each
executor's worker would compile PySpark anew.
"""

import os
import sys
from importlib.machinery import FileFinder, ModuleSpec, SourceFileLoader
from types import ModuleType

PACKAGES = os.path.dirname(__file__)


class OnlyPySpark(FileFinder):
    """Stands for the ZIP file, so the other installed packages keep their place behind the job's own."""

    def find_spec(self, fullname: str, target: ModuleType | None = None) -> ModuleSpec | None:
        return super().find_spec(fullname, target) if fullname == "pyspark" else None


if "SPARKWRIGHT_JOB_ID" in os.environ:
    # Another Spark's ZIP file may hold another version.
    own = os.path.realpath(os.path.join(PACKAGES, "pyspark", "python", "lib", "pyspark.zip"))
    for entry in sys.path:
        if os.path.realpath(entry) == own:
            sys.path_importer_cache[entry] = OnlyPySpark(PACKAGES, (SourceFileLoader, [".py"]))
