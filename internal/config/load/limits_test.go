package load_test

import (
	"testing"
	"time"
)

func TestAProvidersSilencesReplaceTheServers(t *testing.T) {
	cfg := parse(t, `
providers:
  - {name: a, type: anthropic}
  - {name: b, type: anthropic, first_byte_timeout_ms: 0}
  - {name: c, type: anthropic, idle_timeout_ms: 2s}`, "SLUICE_IDLE_TIMEOUT=1m")
	for i, want := range [][2]time.Duration{{3 * time.Minute, time.Minute}, {0, time.Minute}, {3 * time.Minute, 2 * time.Second}} {
		firstByte, idle := cfg.Silences(&cfg.Providers[i])
		equal(t, cfg.Providers[i].Name, [2]time.Duration{firstByte, idle}, want)
	}
}

func TestStreamsAreSparedUntilATimeoutIsSet(t *testing.T) {
	unset := parse(t, "server: {timeout_ms: }").Server
	equal(t, "unset", []any{unset.Timeout, unset.SpareStreams}, []any{10 * time.Minute, true})
	equal(t, "the field", parse(t, "server: {timeout_ms: 10m}").Server.SpareStreams, false)
	equal(t, "the variable", parse(t, "", "GLM_REQUEST_TIMEOUT=600000").Server.SpareStreams, false)
}

func TestBodyMemoryIsInMegabytesAndHasAMinimum(t *testing.T) {
	for text, want := range map[string]int64{"": 128 << 20, "96": 96 << 20, "0": 0} {
		equal(t, text, parse(t, "", "SLUICE_BODY_MEMORY_MB="+text).Server.BodyMemory, want)
	}
	for _, text := range []string{"95", "-1", "128MB"} {
		contains(t, refusal(t, nil, "SLUICE_BODY_MEMORY_MB="+text), "SLUICE_BODY_MEMORY_MB: must be a whole number of megabytes from 96")
	}
}
