name: Test, and publish the book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

env:
  BOOK_REPOSITORY: ${{ github.server_url }}/${{ github.repository }}

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0  # the tests take the released chapters from the history
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make test
      - run: make book
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  newest-python:  # the newest for which every pin has a wheel
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: make test

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    defaults:
      run:
        shell: bash  # which stops at the first command that fails
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: pip install ".[notebooks]"
      - run: |
          mimoselect select paper-5x5 --json --proof paper.proof > results.json
          python -c 'import mimoselect as ms; assert all(r.optimal for r in ms.load_results("results.json").values())'
          mimoselect verify paper-5x5 results.json --proof paper.proof
          mimoselect sweep paper-5x5 --over target.angle=0:90:10 --jobs 2 --out sweep.csv
          papermill book/introduction.ipynb introduction.ipynb

  # Binder and Colab open this branch, which is main with the install line, and Colab's cell, filled in.
  notebooks:
    if: github.event_name == 'push'
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - run: |
          python3 tools/repository.py
          git -c user.name=github-actions -c user.email=github-actions@users.noreply.github.com commit -am "Fill in the install line"
          git push --force origin HEAD:refs/heads/published

  publish:
    if: github.event_name == 'push'
    needs: build
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v5
