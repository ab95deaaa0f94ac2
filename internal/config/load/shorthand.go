package load

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"sluice/internal/provider"
)

// addKeyList moves the "keys" and "baseUrl" of api-keys.json from one tree into
// the providers of root. The keys join the first zai provider at that URL.
func (d *decoder) addKeyList(root, from *node) {
	keys, base := from.take("keys"), from.take("baseUrl")
	if keys == nil {
		if base != nil {
			d.fail(base, `needs "keys" beside it`)
		}
		return
	}
	url := ""
	if base != nil {
		into(&url, baseURL)(d, base)
	}
	values := d.items(keys)
	if len(values) == 0 {
		return
	}

	entry := firstZAI(root, url)
	if entry == nil {
		kind := provider.ZAI
		if official := provider.Anthropic.Preset(); official.Addresses(url).Messages == official.BaseURL {
			kind, values = provider.Anthropic, withZAILimits(root, values)
		}
		entry = addProvider(root, keys.origin, kind)
		if url != "" {
			value := base.scalar(url)
			value.path = base.path // an error must name the field that the operator wrote
			entry.put("base_url", value)
		}
	}
	entry.extend("keys", values...)
}

// withZAILimits spells out the limits that AI Proxy gives a key of any provider.
func withZAILimits(root *node, keys []*node) []*node {
	limited := make([]*node, len(keys))
	for i, key := range keys {
		if limited[i] = key; key.kind != table {
			limited[i] = &node{origin: key.origin, path: key.path}
			limited[i].put("key", key)
		}
		for _, limit := range []struct {
			field   string
			initial int
		}{{"max_concurrent", provider.ZAI.Preset().KeyConcurrency}, {"rpm_limit", provider.ZAI.Preset().KeyRPM}} {
			if blank(root.get("pool.key_"+limit.field)) && blank(limited[i].member(limit.field)) {
				limited[i].put(limit.field, key.scalar(fmt.Sprint(limit.initial)))
			}
		}
	}
	return limited
}

// addZAIKey pools ZAI_API_KEY, which may hold several keys between commas.
func (d *decoder) addZAIKey(root, value *node) {
	entry := firstZAI(root, "")
	if entry == nil && len(root.member("providers").items()) > 0 {
		// A variable left in a shell must not send prompts to a company that the
		// operator's own list of providers leaves out.
		d.note(value, "has no effect: no enabled provider has type zai; add one, and the key joins it")
		return
	}
	text, ok := d.text(value)
	if !ok {
		return
	}
	if entry == nil {
		entry = addProvider(root, value.origin, provider.ZAI)
	}
	for key := range strings.SplitSeq(text, ",") {
		if trim(key) != "" {
			entry.extend("keys", value.scalar(trim(key)))
		}
	}
}

// applyTargetHost points every zai provider at GLM_TARGET_HOST.
func (d *decoder) applyTargetHost(root, value *node) {
	target, ok := d.text(value)
	if !ok {
		return
	}
	providers := zaiProviders(root)
	if len(providers) == 0 {
		d.note(value, "has no effect: it moves providers of type zai, and others have base_url")
	}
	for _, entry := range providers {
		moved, err := retarget(zaiBase(entry), target)
		if err != nil {
			d.fail(value, "%v", err)
			return
		}
		entry.put("base_url", value.scalar(moved))
	}
}

func zaiProviders(root *node) []*node {
	return slices.DeleteFunc(slices.Clone(root.member("providers").items()), func(p *node) bool {
		return fold(p.member("type").value()) != string(provider.ZAI) || !isEnabled(p)
	})
}

func zaiBase(entry *node) string {
	return cmp.Or(entry.member("base_url").value(), provider.ZAI.Preset().BaseURL)
}

// firstZAI returns the first enabled zai provider at url, or at any if url is empty.
func firstZAI(root *node, url string) *node {
	for _, entry := range zaiProviders(root) {
		if base, err := baseURL(zaiBase(entry)); url == "" || err == nil && base == url {
			return entry
		}
	}
	return nil
}

func addProvider(root *node, at origin, kind provider.Type) *node {
	taken := map[string]bool{}
	for _, p := range root.member("providers").items() {
		taken[strings.ToLower(cmp.Or(p.member("name").value(), p.member("type").value()))] = true
	}
	name := string(kind)
	for i := 2; taken[name]; i++ {
		name = fmt.Sprintf("%s-%d", kind, i)
	}
	entry := &node{origin: at}
	entry.put("name", at.scalar(name))
	entry.put("type", at.scalar(string(kind)))
	root.extend("providers", entry)
	return entry
}
