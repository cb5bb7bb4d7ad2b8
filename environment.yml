# The same pinned versions as `make` puts in .venv. Untried: no conda was at hand.
#   conda env create -f environment.yml && conda activate multistage && make figures PY=python
name: multistage
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - make
  - pip
  - pip:
      - -r requirements.lock
      - -e .[dev]
