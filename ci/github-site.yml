# Builds the site with `make site` and publishes it on GitHub Pages. To adopt it:
#   1. Copy this file to .github/workflows/site.yml.
#   2. Under Settings > Pages, choose "GitHub Actions" as the source.
# Each push to main then publishes. A notebook is run again only if it or qalab has changed.
name: site

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

concurrency: site

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Fetch the executed notebooks
        uses: actions/cache@v4
        with:
          path: build/site/executed-*
          key: site-${{ hashFiles('ci/constraints.txt') }}-${{ github.sha }}
          restore-keys: site-${{ hashFiles('ci/constraints.txt') }}-
      - name: Build
        run: make site PINS=ci/constraints.txt
      - uses: actions/upload-pages-artifact@v3
        with:
          path: site

  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.pages.outputs.page_url }}
    steps:
      - id: pages
        uses: actions/deploy-pages@v4
