# Runs a qalab sweep on GitHub and keeps its report. To adopt it:
#   1. Copy this file to .github/workflows/sweep.yml in the repository that holds your notebook and sweep file.
#   2. In that repository's requirements.txt, name qalab as you install it, with whatever else the notebook imports.
#   3. Choose Actions > sweep > Run workflow. The report is in the run's artifact, sweep-results.
# Finished points are cached, so running it again after a failure or a timeout does only what is missing.
name: sweep

on:
  workflow_dispatch:
    inputs:
      file:
        description: The sweep file, or the name of one that comes with qalab
        default: thermometer
        required: true

permissions:
  contents: read

concurrency: sweep-${{ inputs.file }}

jobs:
  sweep:
    runs-on: ubuntu-latest
    env:
      SWEEP_FILE: ${{ inputs.file }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install
        run: python -m pip install -r requirements.txt
      - name: Check the sweep
        id: check
        run: |
          qalab sweep "$SWEEP_FILE" --check
          echo "key=sweep-$( (echo "$SWEEP_FILE"; python -m pip freeze | grep -i '^qalab') | sha256sum | cut -c1-16)" >> "$GITHUB_OUTPUT"
      - name: Fetch the finished points
        uses: actions/cache/restore@v4
        with:
          path: sweep-results
          key: ${{ steps.check.outputs.key }}-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: ${{ steps.check.outputs.key }}-
      - name: Run the sweep
        # A job may last six hours. The interrupt comes before that, so that the report is still written and kept.
        run: timeout --foreground --signal=INT 330m qalab sweep "$SWEEP_FILE" --out sweep-results
      - name: Cache the finished points
        if: always() && steps.check.outcome == 'success'
        uses: actions/cache/save@v4
        with:
          path: sweep-results
          key: ${{ steps.check.outputs.key }}-${{ github.run_id }}-${{ github.run_attempt }}
      - name: Keep the report
        if: always() && steps.check.outcome == 'success'
        uses: actions/upload-artifact@v4
        with:
          name: sweep-results
          path: sweep-results
          overwrite: true
