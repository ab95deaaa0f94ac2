package config

import (
	"log/slog"
	"time"
)

// Default returns the configuration of an empty document. It has no providers.
func Default() *Config {
	return &Config{
		Server: Server{
			Listen:        "127.0.0.1:18765",
			HTTP2:         true,
			Heartbeat:     15 * time.Second,
			UploadTimeout: 10 * time.Second,
			DrainTimeout:  time.Minute,
			BodyMemory:    128 << 20,

			Timeout:          10 * time.Minute,
			SpareStreams:     true,
			FirstByteTimeout: 3 * time.Minute,
			IdleTimeout:      5 * time.Minute, // Claude Code and Codex give up at the same mark
		},
		Auth: Auth{AdminAuth: true},
		Pool: Pool{
			MaxConcurrent: 200,
			QueueSize:     100,
			QueueTimeout:  30 * time.Second,
			CooldownMax:   30 * time.Second,
			Breaker:       Breaker{Threshold: 5, Window: 30 * time.Second, Cooldown: time.Minute},
			Weighted:      true,
			Weights:       HealthWeights{Latency: 40, SuccessRate: 40, ErrorRecency: 20},
			SlowKeyRatio:  2,
		},
		Retry: Retry{MaxRetries: 3, Max429Attempts: 3, MaxHangups: 5},
		Concurrency: AdaptiveConcurrency{
			Enabled:        true,
			TickInterval:   2 * time.Second,
			DecreaseFactor: 0.5,
			RecoveryDelay:  5 * time.Second,
		},
		Rate:         AdaptiveRate{Initial: 10, Min: 1, Max: 50, Increase: 0.5, Window: 30 * time.Second},
		Routing:      Routing{Strategy: "failover", FailoverTimeout: 5 * time.Second, Affinity: true},
		ModelRouting: DefaultModelRouting(),
		Cache:        Cache{Mode: "single", NumCounters: 1_000_000, MaxCost: 100 << 20, BufferItems: 64},
		Usage:        Usage{CountTokens: true, TokenizerModel: "glm-4", Cost: true},
		Stats: Stats{
			Histogram:       true,
			Traces:          true,
			CaptureMaxBytes: 256 << 10,
			CaptureTTL:      24 * time.Hour,
			Variant:         "production",
		},
		Store:   Store{LeaseTTL: 30 * time.Second, Timeout: time.Second, Patience: 5 * time.Second},
		Logging: Logging{Level: slog.LevelInfo, Pretty: true, MaxBodySize: 1000},
	}
}
