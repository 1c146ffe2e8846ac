# From the root of a clone:
#   conda env create -f environment.yml
#   conda activate adherence-effects
#   adherence-effects book
name: adherence-effects
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.lock
      - -e .
