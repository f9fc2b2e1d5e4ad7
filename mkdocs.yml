site_name: ffpdask
site_description: How fast and how soon giant planets eject their neighbours
theme:
  name: readthedocs
  highlightjs: false  # it would come from another host

extra_css: [tables.css]

nav:
  - index.md
  - Simulating: [study.md, setup.md, units.md, priors.md, catalogues.md, presets.md, gallery.md, running.md, kubernetes.md]
  - Results: [analysis.md, remains.md, orbits.md, tails.md, emulator.md, report.md, dashboard.md, replay.md]
  - Populations: [population.md, microlensing.md]
  - Methods: [conventions.md, engine.md, theory.md, validation.md]
  - Reference: [format.md, api.md, architecture.md]

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warnings: false
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
