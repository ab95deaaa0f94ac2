package load_test

import (
	"os"
	"testing"
	"time"

	"sluice/internal/config"
	"sluice/internal/config/load"
)

func TestTheSearchPathIsTriedInOrder(t *testing.T) {
	order := []string{
		"config.yaml", "config.yml", "config.toml",
		"home/.config/sluice/config.yaml", "home/.config/sluice/config.toml",
		"home/.config/cc-relay/config.yaml", "home/.config/cc-relay/config.toml",
	}
	all := files{"named.conf": "[routing]\ndebug = true"}
	for _, path := range order {
		all[path] = "# empty"
	}
	folder(t, all)

	named, err := load.Files(load.Sources{File: "named.conf", Home: "home"})
	must(t, err)
	equal(t, "the flag comes first", named.Routing.Debug, true)
	for _, path := range order {
		loaded, err := load.Files(load.Sources{Home: "home"})
		must(t, err)
		equal(t, "files", loaded.Files, []string{path})
		must(t, os.Remove(path))
	}
	if _, err = load.Files(load.Sources{File: "gone.yaml"}); err == nil {
		t.Fatal("a named file that is missing loaded")
	}
	contains(t, err.Error(), "gone.yaml: no such file")
}

func TestEnvironmentBeatsDotenvWhichBeatsTheDocument(t *testing.T) {
	loaded := loadFrom(t, files{
		"config.yaml": "server: {listen: '0.0.0.0:1'}\npool: {queue_size: 1}\nretry: {max_retries: 1, max_429_attempts: 1}",
		".env":        "GLM_QUEUE_SIZE=2\nGLM_MAX_RETRIES=2\nGLM_PORT=2",
	}, "GLM_QUEUE_SIZE=3", "GLM_MAX_RETRIES=", "PORT=3")
	equal(t, "values", []int{loaded.Pool.QueueSize, loaded.Retry.MaxRetries, loaded.Retry.Max429Attempts}, []int{3, 2, 1})
	equal(t, "listen", loaded.Server.Listen, "0.0.0.0:3")
	oneNote(t, loaded, ".env:3: GLM_PORT: has no effect: PORT")
}

func TestListenAddresses(t *testing.T) {
	equal(t, "a port alone", parse(t, "server: {listen: 8787}").Server.Listen, "127.0.0.1:8787")
	equal(t, "every interface", parse(t, "server: {listen: ':8787'}").Server.Listen, ":8787")
	equal(t, "variables", parse(t, "", "GLM_HOST=::1", `GLM_PORT="8080" `, "PORT=1").Server.Listen, "[::1]:8080")
}

func TestShorthandKeysFindTheirProvider(t *testing.T) {
	const own = "providers: [{name: own, type: zai, base_url: 'http://own.example', keys: [d]}]"
	for name, c := range map[string]struct {
		files files
		want  []string
	}{
		"alone":                {nil, []string{"zai: e"}},
		"with a key list":      {files{"api-keys.json": `{"keys": ["j"]}`}, []string{"zai: j e"}},
		"beside a document":    {files{"config.yaml": "logging: {level: warn}"}, []string{"zai: e"}},
		"a provider with none": {files{"config.yaml": "providers: [{name: own, type: zai}]"}, []string{"own: e"}},
		"the same URL": {
			files{"config.yaml": own, "api-keys.json": `{"keys": ["j"], "baseUrl": "http://own.example/"}`},
			[]string{"own: d j e"},
		},
		"another URL": {
			files{"config.yaml": "providers: [{type: zai, keys: [d]}]", "api-keys.json": `{"keys": ["j"], "baseUrl": "http://b.example"}`},
			[]string{"zai: d e", "zai-2: j"},
		},
		"placed by the document": {
			files{"config.yaml": "providers: [{type: zai, keys: [d]}, {type: openai, keys: ['${ZAI_API_KEY}']}]"},
			[]string{"zai: d", "openai: e"},
		},
	} {
		t.Run(name, func(t *testing.T) { equal(t, "pools", pools(loadFrom(t, c.files, "ZAI_API_KEY=e").Config), c.want) })
	}
	equal(t, "several", pools(parse(t, "", "ZAI_API_KEY=a, b,").Config), []string{"zai: a b"})
}

func TestAStrayZAIKeySendsNothingToAProviderThatIsNotListed(t *testing.T) {
	loaded := parse(t, "providers: [{type: anthropic}, {type: zai, enabled: false}]", "ZAI_API_KEY=e")
	equal(t, "pools", pools(loaded.Config), []string{"anthropic:"})
	oneNote(t, loaded, "ZAI_API_KEY", "type zai")
}

func TestSettingsWithNoJobHereGetOneNote(t *testing.T) {
	for variable, says := range map[string]string{
		"GLM_MAX_WORKERS=4":                     "every core",
		"GLM_NO_CLUSTER=1":                      "every core",
		"NO_CLUSTER=1":                          "every core",
		"NODE_ENV=production":                   "GLM_LOG_LEVEL",
		"DATABASE_URL=postgresql://u:" + marker: "SLUICE_TABLE",
		"GLM_ADAPTIVE_CONCURRENCY_MODE=strict":  "taken as observe_only",
		"GLM_QUEUE_SIZ=4":                       "did you mean GLM_QUEUE_SIZE",
	} {
		loaded := parse(t, "", variable, "SLUICE_STACK=s", "PATH=/bin")
		oneNote(t, loaded, says)
		noCredential(t, loaded.Notes[0])
		equal(t, variable, loaded.Config, config.Default())
	}
	oneNote(t, parse(t, "logging: {debug_options: {log_tls_metrics: true}}"), "until logging.level is debug")
	oneNote(t, loadFrom(t, files{".env": "AWS_REGION=a\nAWS_PROFILE=b"}), "only from the environment")
}

func TestReferencesExpandInsideValuesOnly(t *testing.T) {
	const hostile = "x\"}]\nserver: {listen: ${PORT}} #"
	cfg := parse(t, `# ${NOT_SET}
pool:
  queue_size: ${N}0
routing:
  strategy: ${STRATEGY:-shuffle}
stats:
  variant: $${N} $N
server:
  auth:
    api_key: ${ODD}`, "N=4", "ODD=a: [b, ${N}] #c")
	equal(t, "a number", cfg.Pool.QueueSize, 40)
	equal(t, "a fallback", cfg.Routing.Strategy, "shuffle")
	equal(t, "plain dollars", cfg.Stats.Variant, "${N} $N")
	equal(t, "structure in a value", cfg.Auth.APIKey.Reveal(), "a: [b, ${N}] #c")

	contains(t, refusal(t, files{"config.yaml": "keys: ['${K}']"}, "K="+hostile), "keys[0]: must be one key")
}

func TestAnUnsetVariableNeverOpensTheGatewayInSilence(t *testing.T) {
	const auth = "server:\n  auth:\n    api_key: ${GATE}\n    bearer_secret: ${BEARER}"
	contains(t, refusal(t, files{"config.yaml": auth}, "GATE= "), "config.yaml:3: server.auth.api_key: the variable GATE is not set")
	contains(t, refusal(t, files{".env": "SLUICE_API_KEY=${GATE}"}), ".env:1: SLUICE_API_KEY: the variable GATE is not set")
	contains(t, refusal(t, files{".env": "ADMIN_API_KEY=${TOKEN}"}), "the variable TOKEN is not set")
	contains(t, refusal(t, files{"config.yaml": "server: {auth: {api_key: $GATE}}"}, "GATE=g"), "write it as ${NAME}")

	closed := parse(t, auth, "GATE=g")
	equal(t, "auth", closed.Secrets(), []string{"g"})
	oneNote(t, closed, "bearer_secret: is off", "BEARER")
	oneNote(t, parse(t, "server: {auth: {api_key: '${GATE:-}'}}"), "is empty", "any local caller")
}

func TestDotenvSyntax(t *testing.T) {
	folder(t, files{".env": `
  # a comment
PLAIN=a#b$c    # a comment
EMPTY=   # a comment
export DOUBLE = "x # \"${PLAIN}\" \${PLAIN}"  # a comment
SINGLE='${PLAIN} \n'
LINES="one
two"
TWICE=1
TWICE=2
OUTER=inner
FOREIGN=${NOT_OURS}
`})
	environ, err := load.Sources{Environ: []string{"OUTER=outer"}}.WithDotenv()
	must(t, err)
	equal(t, "environ", environ, []string{
		"OUTER=outer", `DOUBLE=x # "a#b$c" ${PLAIN}`, "LINES=one\ntwo", "PLAIN=a#b$c", `SINGLE=${PLAIN} \n`, "TWICE=2",
	})
}

func TestAFolderNamedDotenvIsPassedOver(t *testing.T) {
	equal(t, "files", len(loadFrom(t, files{".env/pyvenv.cfg": ""}).Files), 0)
}

func TestTheStoresPatienceFollowsALongerTimeoutUnlessItIsSet(t *testing.T) {
	equal(t, "default", parse(t, "").Store.Patience, 5*time.Second)
	equal(t, "timeout alone", parse(t, "", "SLUICE_STORE_TIMEOUT=20000").Store.Patience, 20*time.Second)
	equal(t, "set", parse(t, "store: {timeout_ms: 20000}", "SLUICE_STORE_PATIENCE=300").Store.Patience, 300*time.Millisecond)
}
