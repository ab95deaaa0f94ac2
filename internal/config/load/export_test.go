package load_test

import (
	"errors"
	"strings"
	"testing"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

func export(t *testing.T, all files, environ ...string) *load.Exported {
	t.Helper()
	folder(t, all)
	exported, err := load.Export(load.Sources{Environ: environ})
	must(t, err)
	return exported
}

func TestExportKeepsTextThatStandsAlone(t *testing.T) {
	for file, text := range (files{
		"config.yaml": "# ours\r\nproviders:\r\n- {type: zai, keys: [k]}\r\n- {type: openai, enabled: false, keys: ['${IDLE}']}\r\n",
		"config.toml": "# ours\n[[providers]]\ntype = \"zai\"\nkeys = [\"k\"]\n",
	}) {
		exported := export(t, files{file: "\uFEFF" + text}, "IDLE=i", "PORT=1", "GLM_MAX_RETRIES=3")
		equal(t, file, string(exported.Document), text)
	}
}

func TestAnExportNeedsNoVariableAndNoOtherFile(t *testing.T) {
	all := files{
		"config.toml":   fixture(t, "full.toml"),
		"api-keys.json": `{"keys": ["null", "j$${x}"], "baseUrl": "http://b.example"}`,
		".env":          "GATE_KEY='a: #b ${c}'\nGLM_QUEUE_SIZE=7\nGLM_GLM5_ENABLED=0\nRATE_LIMIT_MAX=9",
	}
	environ := []string{"CLAUDE_KEY=claude-key", "ZAI_API_KEY=glm-key", "GLM_TARGET_HOST=t.example"}
	alone := parse(t, string(export(t, all, environ...).Document))
	equal(t, "configuration", alone.Config, loadFrom(t, all, environ...).Config)
	equal(t, "pools", pools(alone.Config), []string{"direct: claude-key", "glm: glm-key", "zai: null j${x}"})
}

func TestTheAdminTokenIsExportedOnlyIfTheDocumentAsks(t *testing.T) {
	environ := []string{"ZAI_API_KEY=k", "ADMIN_API_KEY=" + marker, "GLM_ADMIN_AUTH_ENABLED=false"}
	exported := export(t, nil, environ...)
	equal(t, "auth", parse(t, string(exported.Document)).Auth, config.Default().Auth)
	oneNote(t, exported.Loaded, "ADMIN_API_KEY: stays on this machine")

	exported = export(t, files{"config.yaml": "server: {auth: {admin_token: '${ADMIN_API_KEY}'}}"}, environ...)
	equal(t, "token", parse(t, string(exported.Document)).Auth.AdminToken, marker)
}

func TestExportRefusesWhatIsEmptyOrTooLarge(t *testing.T) {
	folder(t, nil)
	if _, err := load.Export(load.Sources{}); !errors.Is(err, load.ErrNoProvider) {
		t.Errorf("with no provider: %v", err)
	}
	write(t, "config.yaml", "keys: [k]\n#"+strings.Repeat("x", load.MaxDocumentSize))
	if _, err := load.Export(load.Sources{}); err == nil || !strings.Contains(err.Error(), "64 KB") {
		t.Errorf("over the limit: %v", err)
	}
}

func TestReplaceKeyChangesNoOtherByte(t *testing.T) {
	for _, text := range []string{
		"# ours\nproviders:\n  - type: zai   # main\n    keys:\n      - key: old.1\n      - key: '${OTHER}'\n",
		"[[providers]]\r\ntype = 'zai'\r\nkeys = [{key = \" old.1\"}, 'two'] # ours\r\n",
		`{"keys": ["old.1", "two"]}`,
	} {
		got, err := load.ReplaceKey([]byte(text), "old.1", " new.2\n")
		must(t, err)
		equal(t, "document", string(got), strings.Replace(text, "old.1", "new.2", 1))
	}
}

func TestReplaceKeyIsRightWhereEditingTheTextIsNot(t *testing.T) {
	for _, c := range []struct {
		text string
		next config.Secret
		want []string
	}{
		{"keys: [old, older]", "new", []string{"new", "older"}},
		{"server: {auth: {api_key: old}}\nkeys: [old]", "new", []string{"old", "new"}},
		{`{"keys": ["\u006fld"]}`, "new", []string{"new"}},
		{"keys: [old]", "*n]${X}", []string{"*n]${X}"}},
	} {
		got, err := load.ReplaceKey([]byte(c.text), "old", c.next)
		must(t, err)
		equal(t, c.text, parse(t, string(got)).Secrets(), c.want)
	}
}

func TestReplaceKeyRefusesAnAbsentOrMalformedKey(t *testing.T) {
	for _, pair := range [][2]config.Secret{{marker, "new"}, {"old", ""}, {"old", "two " + marker}} {
		_, err := load.ReplaceKey([]byte("keys: [old]"), pair[0], pair[1])
		if err == nil {
			t.Fatalf("replaced %q by %q", pair[0].Reveal(), pair[1].Reveal())
		}
		noCredential(t, err.Error())
	}
}
