version: "2"
run:
  build-tags: [slow, manual]
linters:
  default: standard
  enable: [errorlint, misspell, nilerr, revive, unconvert, wastedassign]
  settings:
    errcheck:
      # The command watches standard output as a whole, and other printing goes to buffers that keep their error.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
  exclusions:
    rules:
      # The C library's functions have C names.
      - {path: cmd/libcellrig/, linters: [revive, staticcheck], text: 'underscores|var-naming'}
      # What is deprecated for users is still the emulator's own plumbing.
      - {linters: [staticcheck], text: 'SA1019: .*(emulator.s plumbing|only the emulator)'}
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
