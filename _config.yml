title: mimoselect
author: the mimoselect authors
copyright: "2026"
only_build_toc_files: true
# Each book/X.md is the text half of a pair. The book is built from the other half, book/X.ipynb.
exclude_patterns: [".*", _build, "book/*.md", "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force
  timeout: 1800
  stderr_output: remove  # progress bars; the tests compare everything else on standard error

sphinx:
  recursive_update: true
  local_extensions:
    alt_text: tools
    api_list: tools
    equation_links: tools
    explorer_data: tools
    redirects: tools
    repository: tools
    search_entries: tools
    signatures: tools
  config:
    # Jupyter Book's own list, without those that load scripts from the network.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx-mathjax-offline
      - sphinx.ext.napoleon
      - alt_text
      - api_list
      - equation_links
      - explorer_data
      - redirects
      - repository
      - search_entries
      - signatures
    autodoc_typehints: description
    autodoc_typehints_description_target: documented_params
    napoleon_use_ivar: true
    autodoc_member_order: bysource
    default_role: literal
    html_css_files: [book.css]
    html_js_files: [drawers.js, punctuation.js, tables.js]
    html_static_path: [book/_static]
    html_theme_options:
      navbar_persistent: []
    myst_heading_anchors: 3
    nb_code_prompt_hide: "Hide the {type}"
    nb_code_prompt_show: "Show the {type}"
    nb_execution_raise_on_error: true
    nb_execution_show_tb: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    redirects:  # from a page that has gone to the one that took its place
      book/design-studies: book/one-scene
