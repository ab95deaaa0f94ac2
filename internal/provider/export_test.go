package provider

import "testing"

// AddChatType lists a row for the length of a test.
func AddChatType(t *testing.T, row Preset) {
	before := presets
	row.Addresses = onlyChat
	presets = append(presets[:len(presets):len(presets)], &row)
	t.Cleanup(func() { presets = before })
}
