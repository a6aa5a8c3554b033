name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    # test.sh installs Debian's packages, and the tests make network and mount namespaces.
    container:
      image: debian:12
      options: --privileged --init
    steps:
      # Without git, the checkout would have no history.
      - name: Install what the checkout and the SDK need
        run: |
          apt-get update
          apt-get install --yes --no-install-recommends ca-certificates curl git libicu72
          git config --system --add safe.directory "$GITHUB_WORKSPACE"

      # The tests build release 0.1.0 from the history.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false

      - uses: actions/setup-dotnet@v4
        with:
          dotnet-version: 10.0.x

      # GitHub sets CI, so a test that lacks root or a program fails, and does not skip.
      - run: ./test.sh

      - uses: actions/upload-artifact@v4
        if: failure()
        with:
          name: test-results
          path: artifacts/test-results
