package provider

import (
	"slices"
	"testing"
)

// AddChatType lists a row for the length of a test.
func AddChatType(t *testing.T, row Preset) {
	before := presets
	row.Addresses = onlyChat
	presets = append(slices.Clip(presets), &row)
	t.Cleanup(func() { presets = before })
}
