package load_test

import (
	"strings"
	"testing"
)

func noCredential(t *testing.T, message string) {
	t.Helper()
	for i := 0; i+5 <= len(marker); i++ {
		if strings.Contains(message, marker[i:i+5]) {
			t.Fatalf("%q shows part of the credential", message)
		}
	}
}

func TestAMistakeIsReportedWithItsPlaceAndCause(t *testing.T) {
	const yaml, toml, json = "config.yaml", "config.toml", "api-keys.json"
	for _, c := range []struct{ file, text, want string }{
		{yaml, "server:\n  auht: {}", `:2: server: unknown field "auht"; did you mean "auth"?`},
		{yaml, "providers:\n- type: zai\n  baseURL: x", `:3: providers[0]: unknown field "baseURL"; did you mean "base_url"?`},
		{yaml, "auth:\n  api_key: k", `:1: unknown field "auth"; is it server.auth, in the wrong section?`},
		{yaml, "routing: {colour: red}", `:1: routing: unknown field "colour"; the fields here are strategy, failover_timeout`},
		{yaml, "adaptiveConcurrency.mode: enforce", ":1: adaptiveConcurrency.mode: write each part"},
		{yaml, "modelRouting:\n  teirs: {}", `:2: modelRouting: unknown field "teirs"; did you mean "tiers"?`},
		{yaml, "modelRouting:\n  tiers:\n    heavy: {strategy: best}", ":3: modelRouting.tiers.heavy.strategy: the value is not one of quality"},
		{yaml, "routing:\n  strategy: round_robn", ":2: routing.strategy: must be one of failover, round_robin, weighted_round_robin, shuffle; did you mean round_robin?"},
		{yaml, "server: {listen: 'localhost:99999'}", ":1: server.listen: must be host:port"},
		{yaml, "server: {timeout_ms: -1}", ":1: server.timeout_ms: must be whole milliseconds"},
		{yaml, "server: [a]", ":1: server: must be a section"},
		{yaml, "pool: {queue_size: 100.000}", ":1: pool.queue_size: must be a whole number, written without separators"},
		{yaml, "adaptive_rate: {min: 9, max: 3}", ":1: adaptive_rate.min: is above the maximum"},
		{yaml, "adaptive_rate: {max: NaN}", ":1: adaptive_rate.max: must be a number"},
		{yaml, "usage: {prices: {m: {input: 1}}}", ":1: usage.prices.m: needs both input and output"},
		{yaml, "providers:\n  type: zai", ":1: providers: must be a list"},
		{yaml, "providers:\n- name: a", ":2: providers[0]: needs a type"},
		{yaml, "providers:\n- type: openai", ":2: providers[0]: needs at least one key"},
		{yaml, "providers:\n- type: anthropic\n- type: anthropic", ":3: providers[1]: another provider is already named"},
		{yaml, "providers:\n- {type: anthropic, base_url: a.example}", ":2: providers[0].base_url: must be a URL"},
		{yaml, "providers:\n- type: anthropic\n  base_url: ${BASE}", ":3: providers[0].base_url: the variable BASE is not set"},
		{yaml, "providers:\n- type: anthropic\n  keys:\n  - key: ${KEY_1}", ":4: providers[0].keys[0].key: the variable KEY_1 is not set"},
		{yaml, "providers:\n- type: anthropic\n  keys:\n  - rpm_limit: 4", ":4: providers[0].keys[0]: the key is missing or empty"},
		{yaml, "server: {}\nserver: {}", `:2: "server" is already set on line 1`},
		{yaml, "server:\n\tlisten: 1", ":2: not valid YAML: indent with spaces"},
		{yaml, "server: {}\n---\nrouting: {}", ":3: a second document"},
		{yaml, "stats: {variant: caf\xe9}", ":1: stats.variant: holds a character that is not UTF-8"},
		{yaml, "x-a: &a [*a]", ":1: nests too deeply"},
		{yaml, "#" + strings.Repeat(" ", 1<<20), ": is larger than 1 MB"},
		{toml, "[server]\n\nlistn = 1", `:3: server: unknown field "listn"; did you mean "listen"?`},
		{toml, "[server]\nlisten = 1\nlisten = 2", `:3: "listen" is already set on line 2`},
		{toml, "\n[server\n", ":2: not valid TOML"},
		{toml, "[pool]\nqueue_size = ${N}", ":2: not valid TOML: ${VAR} needs quotes"},
		{toml, "[[providers]]\n[providers]", `:2: "providers" is a list`},
		{toml, "[[providers]]\nmodel_mapping.glm-4.7 = 'm'", ":2: providers[0].model_mapping.glm-4: must be a single value; in TOML"},
		{toml, "a = " + strings.Repeat("[", 1<<19), ":1: "},
		{json, "{\"keys\": [\n\"a\",\n\"\"]}", ":3: keys[1]: the key is missing or empty"},
		{json, "{\"keys\": [\n\"a\",\n]}", ":3: not valid JSON: the last entry must not end in a comma"},
		{json, `{"keys": ["a"], "base_url": "x"}`, `:1: unknown field "base_url"; did you mean "baseUrl"?`},
		{json, `["a"]`, ":1: must hold named sections"},
		{".env", "\nGLM_PORT=http", ":2: GLM_PORT: must be a whole number from 0 to 65535"},
		{".env", "A=1\nB\x00=\x002\x00", ":2: is not text, or mixes encodings"},
	} {
		t.Run(c.want, func(t *testing.T) { contains(t, refusal(t, files{c.file: c.text}), c.file+c.want) })
	}
	equal(t, "a variable", refusal(t, nil, "GLM_TRACE_ENABLED=maybe"), "GLM_TRACE_ENABLED: must be true or false")
}

func TestSeveralMistakesAreReportedAtOnceUpToALimit(t *testing.T) {
	lines := strings.Split(refusal(t, files{"config.yaml": "keys:\n" + strings.Repeat("- {kye: k}\n", 20)}), "\n")
	equal(t, "lines", len(lines), 11)
	equal(t, "last", lines[10], "and 30 more")
}

func TestAliasesCannotMultiplyWithoutBound(t *testing.T) {
	var text strings.Builder
	text.WriteString("x-a: &a [x, x]\n")
	for name := 'b'; name <= 'l'; name++ {
		text.WriteString("x-" + string(name) + ": &" + string(name) + " [" + strings.Repeat("*"+string(name-1)+",", 9) + "]\n")
	}
	contains(t, refusal(t, files{"config.yaml": text.String()}), "too many values")
}

func TestNoErrorRepeatsACredential(t *testing.T) {
	for file, texts := range map[string][]string{
		"config.yaml": {
			"@", "@: x", "keys: [*@]", "keys: [!@ ]", "keys:\n- key:@", "keys: [{key:@}]", "keys: [{@: 1, @: 2}]",
			`keys: ["@`, `keys: ["\@"]`, "keys: ['${@}']", "keys: ['${Zq81marKer55}']", "keys: [Bearer @]", "keys: [“@”]",
			"keys: [{key: k, rpm_limit: @}]", "server: {listen: @}", "routing: {strategy: @}", "logging: {level: @}",
			"providers: [{type: @}]", "baseUrl: https://u:@@h\nkeys: [k]", "baseUrl: https://h?k=@\nkeys: [k]",
			"modelRouting: {tiers: {light: {strategy: @}}}", "%@ x\n---",
		},
		"config.toml":   {"key = @", "@", "[@", `key = "@`, `key = "\u@"`, "'@' = 1\n'@' = 2", "keys = ['a' '@']", "key = 12@"},
		"api-keys.json": {`{"keys": [@]}`, `{"keys": ["a" "@"]}`, `{"keys": ["@`, `{"@": 1}`, `{"keys": {"@": 1}}`, `"@"`},
		".env":          {"@", "ZAI_API_KEY @", `ZAI_API_KEY="@`, `ZAI_API_KEY="a"@`, "PORT=@", "GLM_TARGET_HOST=u:@@h\nZAI_API_KEY=k"},
	} {
		for _, text := range texts {
			t.Run(text, func(t *testing.T) {
				message := refusal(t, files{file: strings.NewReplacer("@@", marker+"@", "@", marker).Replace(text)})
				contains(t, message, file)
				noCredential(t, message)
			})
		}
	}
}
