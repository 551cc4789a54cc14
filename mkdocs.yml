site_name: xtune
site_dir: build/site
strict: true
theme: readthedocs
nav:
  - index.md
  - tutorial.md
  - pypsa.md
  - production.md
  - commands.md
  - python.md
  - reference.md
  - input.md
  - output.md
  - methods.md
  - solvers.md
  - cluster.md
  - how-it-works.md
  - benchmarks.md
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            members_order: source
            filters: ["!^_"]
