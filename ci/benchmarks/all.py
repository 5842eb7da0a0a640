"""Runs every benchmark, each in a fresh Python, and prints one Markdown table. Name some to run only those."""

import subprocess
import sys
from pathlib import Path

options = [word for word in sys.argv[1:] if word.startswith("-")]
scripts = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.py"))}
chosen = [word for word in sys.argv[1:] if word not in options] or sorted(scripts.keys() - {"all", "harness"})
print("| work | measured | target | |\n|---|---|---|---|", flush=True)
failed = [name for name in chosen if subprocess.run([sys.executable, scripts[name], *options]).returncode]
sys.exit(f"These benchmarks failed: {', '.join(failed)}" if failed else 0)
