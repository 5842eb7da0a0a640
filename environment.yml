# conda env create -f environment.yml && conda activate qalab && qalab lab
name: qalab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .[dev]
