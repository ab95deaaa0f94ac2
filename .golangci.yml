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
    - forbidigo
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
        # The folders of internal/, top first, as docs/architecture.md lists them. Each rule
        # keeps one folder from those below it.
        below-cli:
          files: ["**/internal/{gateway,server,admin,store,relay,aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/cli, desc: &upwards no import points up}]
        below-gateway:
          files: ["**/internal/{server,admin,store,relay,aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/gateway, desc: *upwards }]
        below-server:
          files: ["**/internal/{admin,store,relay,aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/server, desc: *upwards }]
        below-admin:
          files: ["**/internal/{store,relay,aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/admin, desc: *upwards }]
        below-store:
          files: ["**/internal/{relay,aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/store, desc: *upwards }]
        below-relay:
          files: ["**/internal/{aws,stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/relay, desc: *upwards }]
        below-aws:
          files: ["**/internal/{stats,tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/aws, desc: *upwards }]
        below-stats:
          files: ["**/internal/{tick,tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/stats, desc: *upwards }]
        below-tick:
          files: ["**/internal/{tenant,pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/tick, desc: *upwards }]
        below-tenant:
          files: ["**/internal/{pool,route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/tenant, desc: *upwards }]
        below-pool:
          files: ["**/internal/{route,controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/pool, desc: *upwards }]
        below-route:
          files: ["**/internal/{controls,calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/route, desc: *upwards }]
        below-controls:
          files: ["**/internal/{calls,config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/controls, desc: *upwards }]
        below-calls:
          files: ["**/internal/{config,provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/calls, desc: *upwards }]
        below-config:
          files: ["**/internal/{provider,wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/config, desc: *upwards }]
        below-provider:
          files: ["**/internal/{wire,outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/provider, desc: *upwards }]
        below-wire:
          files: ["**/internal/{outcome,model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/wire, desc: *upwards }]
        below-outcome:
          files: ["**/internal/{model,logging}/**", "!$test"]
          deny: [{pkg: sluice/internal/outcome, desc: *upwards }]
        below-model:
          files: ["**/internal/logging/**", "!$test"]
          deny: [{pkg: sluice/internal/model, desc: *upwards }]
        any-format:
          files: ["**/internal/{relay,route,pool}/**", "!$test"]
          deny:
            - {pkg: sluice/internal/wire/messages, desc: &anyFormat ask wire.Format instead}
            - {pkg: sluice/internal/wire/chat, desc: *anyFormat }
            - {pkg: sluice/internal/wire/responses, desc: *anyFormat }
        simulators-judge-independently:
          files: ["**/internal/sim/**", "!$test"]
          list-mode: lax
          allow: [sluice/internal/sim]
          deny:
            - pkg: sluice/internal
              desc: the simulators share no code with what they test
    forbidigo:
      forbid:
        - pattern: ^(provider|model)\.(Anthropic|ZAI|OpenAI|SignedBy\w+)$
          msg: ask the provider's preset, so that a new provider needs no change here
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
        linters: [bodyclose, forbidigo, gocognit, unparam]
      - path-except: internal/(relay|route|pool)/
        linters: [forbidigo]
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
