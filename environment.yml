# conda env create -f environment.yml && conda activate harq
name: harq
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder ignores a range
  - make
  - pip
  - pip:
      - -r requirements.lock
      - -e .
