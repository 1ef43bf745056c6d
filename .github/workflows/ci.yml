name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    name: ${{ matrix.stages }}
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        stages:
          - lint docs check-install
          - system pymc5
          - system pymc6
          - system slow
          - system jags notebooks
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          # The last is the default.
          python-version: |
            3.12
            3.11
      - run: python -m pip install uv
      - run: bash .ci/run ${{ matrix.stages }}
