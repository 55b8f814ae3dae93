site_name: stochnmr
site_description: Streaming stochastic NMR in Python
strict: true

# The site asks nothing of another host, so it has no web fonts and no `repo_url`.
theme:
  name: material
  font: false
  features:
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [site.css]

plugins:
  - search:
      # Words also end at these marks, so that "pulse_width" finds `header.pulse_width`.
      separator: '[\s\-,:;=()\[\]"/]+|\.(?!\d)'

# Only syntax that a repository's own viewer shows too.
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

exclude_docs: |
  /reference.py
  /generate/
  __pycache__/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - Measuring:
          - guides/excitation.md
          - guides/linear.md
          - guides/closed-loop.md
          - guides/dashboard.md
      - Data:
          - guides/recordings.md
          - guides/files.md
          - guides/processing.md
          - guides/cluster.md
          - guides/python.md
      - Long runs:
          - guides/recorder.md
          - guides/recovery.md
          - guides/steering.md
          - guides/unattended.md
          - guides/hosts.md
  - Experiments:
      - experiments/cidnp.md
      - experiments/imaging.md
      - experiments/endor.md
      - experiments/two-dimensional.md
      - experiments/relaxation.md
      - experiments/wiener.md
      - experiments/spin-systems.md
  - Instruments:
      - instruments/index.md
      - instruments/soundcard.md
      - instruments/gnuradio.md
      - instruments/marcos.md
      - instruments/scanners.md
  - Reference:
      - reference/glossary.md
      - reference/graph-files.md
      - reference/nodes.md
      - reference/results.md
      - reference/api.md
      - reference/wire-format.md
      - reference/limits.md
  - Internals:
      - internals/architecture.md
      - internals/theory.md
      - internals/performance.md
      - internals/contributing.md
