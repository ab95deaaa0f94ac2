# Every field of cc-relay's manual, laid out as a user of it would have them.
server:
  listen: "127.0.0.1:8787"
  timeout_ms: 480000
  max_concurrent: 0
  enable_http2: false
  auth:
    api_key: "${GATE_KEY}"
    allow_subscription: true
    bearer_secret: "${GATE_BEARER}"

providers:
  - name: "direct"
    type: "anthropic"
    enabled: true
    base_url: "https://claude.example"
    keys:
      - key: "${CLAUDE_KEY}" # from the environment
        rpm_limit: 45
        tpm_limit: 80000
        weight: 3
        priority: 2
    models:
      - "claude-sonnet-4-5"
      - "claude-haiku-4-5"

  - name: "glm"
    type: "zai"
    enabled: true
    base_url: "https://glm.example/api/anthropic"
    keys:
      - key: ${ZAI_API_KEY}
    model_mapping:
      "claude-sonnet-4-5": "GLM-4.7"
    models:
      - "GLM-4.7"
      - "GLM-4.5-Air"

logging:
  level: "debug"
  format: "json"
  pretty: false
  debug_options:
    log_request_body: true
    log_response_headers: true
    log_tls_metrics: true
    max_body_log_size: 2048

cache:
  mode: ha
  ristretto:
    num_counters: 500000
    max_cost: 52428800
    buffer_items: 32
  olric:
    embedded: true
    bind_addr: "0.0.0.0:3320"
    dmap_name: "team"
    environment: lan
    peers:
      - "second:3322"
    addresses:
      - "third:3320"
    replica_count: 2
    read_quorum: 1
    write_quorum: 1
    member_count_quorum: 2
    leave_timeout: 5s

routing:
  strategy: weighted_round_robin
  failover_timeout: 2500
  debug: true
