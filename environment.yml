# conda env create -f environment.yml && conda activate harq
name: harq
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - pip
  - pip:
      - -r requirements.lock
      - -e .
