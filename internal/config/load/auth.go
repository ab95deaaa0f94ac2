package load

import (
	"errors"

	"sluice/internal/config"
)

// callerCredential leaves an unset variable for checkAuth, which can see
// whether the gateway stays closed without it.
func callerCredential(dst *config.Secret) reader {
	return func(d *decoder, n *node) {
		if !lacksVariable(n) {
			into(dst, credential)(d, n)
		}
	}
}

func lacksVariable(n *node) bool {
	_, unset := errors.AsType[unsetError](n.fault)
	return unset
}

// checkAuth makes sure that a credential which was written down but came out
// empty never passes in silence.
func (d *decoder) checkAuth(auth config.Auth, section *node) {
	for _, name := range []string{"api_key", "bearer_secret"} {
		switch n := section.member(name); {
		case n == nil:
		case lacksVariable(n) && auth.Guarded():
			d.note(n, "is off: %v", n.fault)
		case lacksVariable(n):
			d.fail(n, "%v; set it, or remove this field to do without a credential", n.fault)
		case blank(n) && !auth.Guarded():
			d.note(n, "is empty: until a client key exists, any local caller can spend the keys")
		}
	}
}
