# The regression gate. To use it for your own processor, copy this file, and change the three values
# under `env` and the install step. docs/gate.md says how to make the baseline.
name: Regression gate

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

env:
  SCENARIO: regression
  BASELINE: reports/baseline
  RUN: reports/regression

jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - name: Install
        run: python -m pip install .
      - name: Run the scenario
        run: rgbeval run "$SCENARIO" -o "$RUN"
      - name: Compare with the baseline
        # Also when a case has failed, so that the summary names it.
        if: ${{ !cancelled() && hashFiles(format('{0}/scores.csv', env.RUN)) != '' }}
        run: |
          status=0
          rgbeval compare "$BASELINE" "$RUN" --markdown "$RUN/gate.md" --junit "$RUN/gate.xml" || status=$?
          if [ -f "$RUN/gate.md" ]; then cat "$RUN/gate.md" >> "$GITHUB_STEP_SUMMARY"; fi
          exit "$status"
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: rgbeval-run
          path: ${{ env.RUN }}
