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
  - Overview: index.md
  - Tutorials:
      - From installation to catch advice: tutorial.md
      - A spatial case from your spreadsheets: spreadsheets.md
      - From R: r.md
      - Coming from Stock Synthesis: from-stock-synthesis.md
      - Coming from ASAP or WHAM: asap.md
      - Coming from SAM: ices.md
  - Tasks:
      - The case and its tables: case.md
      - Preparing tables: tables.md
      - Parameters and priors: parameters.md
      - Tags and close kin: tags.md
      - Pooled, converted and misreported data: pooled-data.md
      - Other kinds of population: forms.md
      - Methods of fitting: methods.md
      - Sampling and convergence: sampling.md
      - Diagnostics: diagnostics.md
      - The report and its figures: figures.md
      - Advice: advice.md
      - Catch advice: catch-advice.md
      - The annual update: update.md
      - Ensembles: ensembles.md
      - Simulation and MSE: simulation.md
      - Your machine and your files: machines.md
      - Workers and clusters: clusters.md
      - Extending bayesmas: extending.md
  - Reference:
      - Glossary: glossary.md
      - Keys and tables: reference.md
      - Python API: api.md
      - Stock Synthesis models: stock-synthesis.md
      - Stock Synthesis biology and forecasts: stock-synthesis-biology.md
  - Explanation:
      - Equations: equations.md
      - Validation: validation.md
      - Benchmarks: benchmarks.md
      - Limits: limits.md
      - Architecture: architecture.md
