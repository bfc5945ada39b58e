import os
import platform
import sys

from Testing.support.pages import regenerate

INTRODUCTION = f"""
# Performance

`./run benchmark` writes this page, and `./run benchmark TOPIC` one section of it; the topics are the
files in `Testing/benchmarks`. A ratio compares two programs in the same run on the same input.
Measured on {os.cpu_count()} {platform.machine()} cores with Python {platform.python_version()} and no GPU.
"""

if __name__ == "__main__":
    regenerate("Testing.benchmarks", "performance.md", INTRODUCTION, sys.argv[1:])
