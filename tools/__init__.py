"""What the Makefile runs. None of this is installed with the library."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "notebooks"))  # so that its helpers have the names that the notebooks use
