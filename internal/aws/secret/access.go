package secret

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"

	"sluice/internal/config"
)

// minSeedLength keeps a word typed into the console from guarding a public URL.
const minSeedLength = 16

// Access holds the credentials that a stack generates for itself.
type Access struct {
	AdminToken config.Secret `json:"adminToken"`
	ProxyKey   config.Secret `json:"proxyKey"`
}

// ParseAccess reads the access secret: JSON with both credentials, or a random
// string from which it derives them, since CloudFormation generates only one
// value for a secret. Whoever holds one derived credential cannot work out the other.
func ParseAccess(value string) (Access, error) {
	value = strings.TrimSpace(value)
	if !strings.HasPrefix(value, "{") {
		if len(value) < minSeedLength {
			return Access{}, errors.New("must be JSON, or a random string of at least 16 characters")
		}
		return Access{AdminToken: derive(value, "admin"), ProxyKey: derive(value, "proxy")}, nil
	}

	var a Access
	if json.Unmarshal([]byte(value), &a) != nil { // its error could quote the value
		return Access{}, errors.New(`must be JSON of the form {"adminToken": "...", "proxyKey": "..."}`)
	}
	a.AdminToken = config.Secret(strings.TrimSpace(a.AdminToken.Reveal()))
	a.ProxyKey = config.Secret(strings.TrimSpace(a.ProxyKey.Reveal()))
	switch {
	case a.AdminToken == "" || a.ProxyKey == "":
		return Access{}, errors.New("must hold both adminToken and proxyKey")
	case a.AdminToken == a.ProxyKey:
		return Access{}, errors.New("adminToken and proxyKey must differ, or every caller is an admin")
	}
	return a, nil
}

// derive must never change: deployed stacks have handed out its results.
func derive(seed, role string) config.Secret {
	mac := hmac.New(sha256.New, []byte(seed))
	mac.Write([]byte(role))
	return config.Secret("sluice-" + role + "-" + hex.EncodeToString(mac.Sum(nil)[:24]))
}
