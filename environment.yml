# conda env create -f environment.yml && conda activate qalab && qalab lab
name: qalab
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.15  # h5py and QuTiP have no wheels for 3.15
  - pip
  - pip:
      - --editable .[dev]
