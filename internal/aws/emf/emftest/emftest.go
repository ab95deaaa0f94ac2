// Package emftest reads a log as CloudWatch does, for tests. It shares no code
// with package emf.
package emftest

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"
)

// Series names a metric as CloudWatch tells metrics apart and bills them, such
// as "Sluice/Errors Class=key Stack=Prod".
func Series(namespace, name string, dimensions map[string]string) string {
	parts := []string{namespace + "/" + name}
	for _, key := range slices.Sorted(maps.Keys(dimensions)) {
		parts = append(parts, key+"="+dimensions[key])
	}
	return strings.Join(parts, " ")
}

// Sums adds up the values of each series in a log. It passes over other lines,
// and fails the test for a metric line that CloudWatch would drop.
func Sums(t testing.TB, log string) map[string]float64 {
	t.Helper()
	sums := map[string]float64{}
	for line := range strings.Lines(log) {
		if !strings.Contains(line, `"_aws"`) {
			continue
		}
		var event struct {
			AWS struct {
				Timestamp         int64
				CloudWatchMetrics []struct {
					Namespace  string
					Dimensions [][]string
					Metrics    []struct{ Name string }
				}
			} `json:"_aws"`
		}
		var members map[string]json.RawMessage
		valid := json.Unmarshal([]byte(line), &event) == nil && json.Unmarshal([]byte(line), &members) == nil &&
			time.Since(time.UnixMilli(event.AWS.Timestamp)).Abs() < time.Hour
		for _, directive := range event.AWS.CloudWatchMetrics {
			for _, keys := range directive.Dimensions {
				dimensions := map[string]string{}
				for _, key := range keys {
					var value string
					valid = valid && json.Unmarshal(members[key], &value) == nil && value != ""
					dimensions[key] = value
				}
				for _, metric := range directive.Metrics {
					var value float64
					valid = valid && json.Unmarshal(members[metric.Name], &value) == nil
					sums[Series(directive.Namespace, metric.Name, dimensions)] += value
				}
			}
		}
		if !valid {
			t.Errorf("CloudWatch would drop this line: %s", line)
		}
	}
	return sums
}
