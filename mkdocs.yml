site_name: phaseprox
site_description: Fast phase retrieval from noisy holograms
use_directory_urls: false  # so that the pages open from a folder too
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [wide.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [docs/runtime_docstrings.py]
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }  # the tests check the parameters
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/lensless.md
      - tutorials/focus-stack.md
      - tutorials/tomography.md
      - tutorials/holotomography.md
      - tutorials/operators.md
  - How to:
      - how-to/choose-a-method.md
      - how-to/flats-and-defects.md
      - how-to/unknown-distance.md
      - how-to/depths.md
      - how-to/batches.md
      - how-to/cone-beam.md
      - how-to/masks-and-colours.md
      - how-to/notes.md
      - how-to/python.md
      - how-to/single-steps.md
      - how-to/own-solvers.md
  - Reference:
      - reference/api.md
      - optics: reference/optics.md
      - terms: reference/terms.md
      - solvers: reference/solvers.md
      - direct: reference/direct.md
      - preprocess: reference/preprocess.md
      - postprocess: reference/postprocess.md
      - io: reference/io.md
      - torch: reference/torch.md
      - reference/command.md
      - reference/flags.md
      - reference/files.md
  - Explanation:
      - explanation/mathematics.md
      - explanation/defaults.md
      - explanation/quality.md
      - explanation/performance.md
      - explanation/paper.md
      - explanation/glossary.md
  - contributing.md
