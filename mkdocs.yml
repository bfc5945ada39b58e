site_name: EPMapping
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
  titles_only: true
hooks: [Testing/site_pages.py]
markdown_extensions: [tables, fenced_code]
extra_css: [style.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [EPStudy]
          options: {show_source: false, show_root_heading: true, members_order: source, show_bases: false}
nav:
  - index.md
  - installing.md
  - tutorial.md
  - Guides:
      - vt-case.md
      - exporting.md
      - segmentation.md
      - report.md
      - notices.md
      - reviewing.md
      - substrate.md
      - regions.md
      - remaps.md
      - paced-mapping.md
      - noninvasive-map.md
      - evidence.md
      - figures.md
      - targets.md
      - cohort.md
      - scripting.md
      - gallery.md
  - Methods:
      - anatomy.md
      - fusion.md
      - duration-method.md
      - substrate-method.md
      - abnormal-potentials.md
      - paced-ecg-method.md
      - ecg-imaging.md
      - activation-method.md
      - heart-model.md
      - validating-a-map.md
      - phantom.md
  - Reference:
      - glossary.md
      - commands.md
      - api.md
      - formats.md
      - ecg-formats.md
  - Evidence:
      - validation.md
      - performance.md
      - data.md
  - Development:
      - architecture.md
      - panels.md
