site_name: Tailwalk
strict: true
use_directory_urls: false # so that the built site opens from a folder too
theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }
hooks: [scripts/site_hooks.py]
validation: { anchors: warn, unrecognized_links: warn, absolute_links: warn, omitted_files: warn }
not_in_nav: results/*/README.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            # tests/test_docstrings.py compares them with the real signatures, which have inherited options too.
            docstring_options: { warn_unknown_params: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true

nav:
  - README.md
  - Worked examples:
      - docs/examples/choose-a-model.md
      - docs/examples/validate-an-estimator.md
      - docs/examples/backtest-a-portfolio.md
      - docs/examples/file-a-report.md
  - Manual:
      - docs/glossary.md
      - docs/coming-from.md
      - docs/input-files.md
      - docs/models.md
      - docs/tests.md
      - docs/report.md
      - docs/horizons.md
      - docs/portfolios.md
      - docs/regulatory.md
      - docs/fund-rules.md
      - docs/daily-update.md
      - docs/writing-a-model.md
      - docs/richer-models.md
      - docs/pooled-alpha.md
      - docs/large-runs.md
      - docs/stored-format.md
      - docs/upgrading.md
  - Python reference:
      - reference/backtest.md
      - reference/backtest.evaluation.md
      - reference/backtest.report.md
      - reference/strategies.md
  - The project:
      - docs/benchmarks.md
      - results/README.md
      - docs/architecture.md
