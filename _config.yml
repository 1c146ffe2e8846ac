title: Adherence effects
author: the adherence-effects contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [.venv, _build, notebooks, src, tests, dist, data_sim, "**.ipynb_checkpoints", ".*_cache"]

# papermill has already executed the notebooks.
execute:
  execute_notebooks: "off"
  stderr_output: error

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  extra_footer: >-
    An independent companion to Liang, Türkmen, Masoli, Pilling and Bowden (2026).
    The paper's authors have no part in it.

launch_buttons:
  binderhub_url: ""

sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  recursive_update: true
  config:
    html_static_path: [book/_static, src/adherence_effects/presentation/static]
    html_css_files: [book.css, outputs.css]
    myst_heading_anchors: 3
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_ivar: true
    html_theme_options:
      navbar_persistent: []
