package demo

import "fmt"

// Gateway says where a running gateway is.
type Gateway struct {
	URL        string
	AdminURL   string
	AdminToken string
	ProxyKey   string // the stack's generated key, under the Lambda host
}

// Welcome tells a visitor what to try.
func (g Gateway) Welcome() string {
	text := fmt.Sprintf(`The Sluice demo is at %[1]s. Its providers are simulated, so nothing costs money.

Stream an answer:

  curl -N %[1]s/v1/messages -H 'x-api-key: %[2]s' -H 'content-type: application/json' \
    -d '{"model":"%[3]s","max_tokens":100,"stream":true,"messages":[{"role":"user","content":"Hello"}]}'

Open the dashboard:

  %[4]s/dashboard#token=%[5]s

`, g.URL, Key, Model, g.AdminURL, g.AdminToken)
	if g.ProxyKey != "" {
		text += fmt.Sprintf("Check it as you would a deployment:\n\n  sluice doctor %s --key %s\n\n", g.URL, g.ProxyKey)
	}
	return text + "Press Ctrl-C to stop.\n"
}
