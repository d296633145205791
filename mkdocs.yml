site_name: smdfk
site_description: Spatial moment dynamics
theme:
  name: material
  font: false
  palette: { primary: teal }
  features: [content.code.copy, navigation.footer]
hooks: [docs/pages.py]
exclude_docs: "*.py"
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true, toc_depth: 2 } }]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            members_order: source
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - Home: index.md
  - tutorial.md
  - gallery.md
  - fitting.md
  - closures.md
  - space.md
  - studies.md
  - large-runs.md
  - model.md
  - files.md
  - reference.md
  - api.md
  - performance.md
  - development.md
