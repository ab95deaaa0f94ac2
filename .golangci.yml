version: "2"

run:
  timeout: 20m
  allow-serial-runners: true

linters:
  default: standard
  enable:
    - bidichk
    - bodyclose
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocheckcompilerdirectives
    - gocognit
    - gocritic
    - intrange
    - modernize
    - nolintlint
    - reassign
    - revive
    - unconvert
    - unparam
    - usestdlibvars
    - usetesting
    - wastedassign
  settings:
    depguard:
      rules:
        simulators-judge-independently:
          files: ["**/internal/sim/**", "!$test"]
          list-mode: lax
          allow: [sluice/internal/sim]
          deny:
            - pkg: sluice/internal
              desc: the simulators share no code with what they test
    gocognit:
      min-complexity: 30
    nolintlint:
      require-explanation: true
      require-specific: true
  exclusions:
    generated: lax
    presets: [std-error-handling]
    paths: [node_modules]
    rules:
      # Tests close their responses in helpers, where the check cannot follow.
      - path: _test\.go$|internal/store/storetest/
        linters: [bodyclose, gocognit, unparam]
      # These messages are sentences that people read, or begin with a name.
      - linters: [revive, staticcheck]
        text: "error-strings|ST1005"

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [sluice/]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
