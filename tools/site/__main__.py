"""Build the site. The arguments are its folder, and the folder of notebooks that hold the sliders' frames."""

import sys
from pathlib import Path

from .. import ROOT
from .build import build

site, frames = map(Path, sys.argv[1:])
if faults := build(ROOT, site, frames):
    sys.exit("\n".join([*faults, "The site was not written."]))
print(f"wrote {site / 'index.html'}")
