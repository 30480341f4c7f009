site_name: bayesmas
site_description: Bayesian stock assessment of fish metapopulations
theme:
  name: readthedocs
  highlightjs: false
use_directory_urls: false
hooks:
  - tools/mathematics.py

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Getting started: index.md
  - Writing a case:
      - The case and its tables: case.md
      - Parameters and priors: parameters.md
      - Tags and close kin: tags.md
      - Size structure and crowding: forms.md
  - Coming from another program:
      - Stock Synthesis: stock-synthesis.md
      - ASAP: asap.md
      - SAM and ICES data: ices.md
  - Fitting:
      - Methods: methods.md
      - Sampling and convergence: sampling.md
      - Diagnostics: diagnostics.md
  - Using a fit:
      - Figures and the report: figures.md
      - Advice: advice.md
      - Ensembles: ensembles.md
      - Simulation and MSE: simulation.md
      - Workers and clusters: clusters.md
  - What to trust:
      - Equations: equations.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
  - Look-up:
      - Keys and tables: reference.md
      - Python API: api.md
  - Development:
      - Extending: extending.md
      - Architecture: architecture.md
