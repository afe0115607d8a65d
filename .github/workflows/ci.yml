name: CI

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      image: debian:12 # the code is kept clean with its linters
      # The live tests make network namespaces and TAP devices, and --init reaps their daemons.
      options: --privileged --init
    steps:
      - name: Install git, without which the checkout is no clone
        run: apt-get update && apt-get install -y --no-install-recommends ca-certificates git
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
