# conda env create --file environment.yml && conda activate sparsebook
# The requirements are those of pyproject.toml, installed as the wheels that are tested.
name: sparsebook
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.16
  - pip
  - pip:
      - build
      - cloudpickle>=3.0
      - h5py>=3.11; python_version < '3.15'
      - imagecodecs>=2026.3.6
      - ipykernel>=6.29
      - ipyparallel>=9.0
      - ipywidgets>=8.1
      - jinja2>=3.1
      - jupyter-client>=8.6
      - jupyterlab>=4.2
      - matplotlib>=3.9
      - mpi4py>=4.1
      - mpich>=4.3; sys_platform != 'win32'
      - mtkahypar>=1.7
      - mypy
      - nbformat>=5.10
      - numba>=0.68,<0.69
      - numpy>=2.0
      - pandas>=2.2
      - papermill>=2.6
      - pillow>=11.0
      - platformdirs>=4.0
      - pooch>=1.8
      - psutil>=5.9
      - pymetis>=2025.2.2; python_version < '3.15' and (sys_platform == 'darwin' or (sys_platform == 'linux' and platform_machine == 'x86_64'))
      - pytest
      - pytest-cov
      - pytest-timeout
      - pyyaml
      - ruff
      - scikit-image>=0.25
      - scikit-image>=0.27.0rc1; python_version >= '3.15'
      - scipy>=1.15
      - threadpoolctl>=3.5
      - tifffile>=2026.3.3
      - tqdm>=4.66
      - types-psutil
      - types-requests
      - types-tqdm
      - --editable .
