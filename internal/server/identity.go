package server

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"sluice/internal/config"
	"sluice/internal/provider"
	"sluice/internal/relay"
	"sluice/internal/tenant"
	"sluice/internal/wire"
)

// denial is why a caller is turned away.
type denial struct {
	reason string
	err    *wire.Error
}

func unauthorized(message string) *denial {
	return &denial{"unauthorized", &wire.Error{Status: http.StatusUnauthorized, Message: message}}
}

func clientKeyDenial(err error) *denial {
	reason, worded := relay.AdmissionError(err)
	return &denial{reason, worded}
}

// identify decides who is calling. With fresh set, a client key's record is no
// more than a few seconds old.
func (s *server) identify(w http.ResponseWriter, r *http.Request, fresh bool) (relay.Caller, *denial) {
	cfg, offered := s.Config.Current(), takeCredentials(r)
	caller, denied := s.identifyBy(w, r, cfg, offered, fresh)
	if denied != nil && denied.err.Status == http.StatusUnauthorized && len(offered) > 0 {
		// The key may have come with a reload that this process has not heard of.
		if s.CatchUp(r.Context()); s.Config.Current() != cfg {
			return s.identifyBy(w, r, s.Config.Current(), offered, fresh)
		}
	}
	return caller, denied
}

func (s *server) identifyBy(w http.ResponseWriter, r *http.Request, cfg *config.Config, offered []provider.Credential, fresh bool) (relay.Caller, *denial) {
	caller, denied := s.byKey(r.Context(), cfg, offered, fresh)
	if caller.Pooled || denied != nil && denied.err.Status != http.StatusUnauthorized {
		allowPages(w, r)
		return caller, denied
	}

	open, err := s.openMode(r.Context(), cfg)
	if err != nil {
		return caller, clientKeyDenial(err)
	}
	own := ownCredential(cfg, offered)
	if open {
		if !isLocal(r) {
			return caller, &denial{"forbidden", &wire.Error{
				Status: http.StatusForbidden,
				Message: "with no key set, this gateway serves only programs that call it at localhost, and no web page; " +
					"set server.auth.api_key or create a client key to use it otherwise",
			}}
		}
		return relay.Caller{Name: "local", Pooled: true, Own: own}, nil
	}

	allowPages(w, r)
	switch {
	case own.Secret != "" && cfg.Auth.AllowSubscription:
		return relay.Caller{Name: "passthrough", Own: own}, nil
	case own.Secret != "":
		return caller, unauthorized("this gateway does not pass Anthropic credentials through: send a key of its own")
	case len(offered) == 0:
		return caller, unauthorized("no API key was sent: give one in x-api-key, or in Authorization as a bearer token")
	default:
		return caller, clientKeyDenial(tenant.ErrUnknown)
	}
}

// byKey looks for one of Sluice's own keys. The caller is Pooled if it finds one.
func (s *server) byKey(ctx context.Context, cfg *config.Config, offered []provider.Credential, fresh bool) (relay.Caller, *denial) {
	isOperator := func(cfg *config.Config) bool {
		return slices.ContainsFunc(offered, func(c provider.Credential) bool { return isOperatorKey(cfg, c.Secret) })
	}
	if isOperator(cfg) {
		caller := relay.Caller{Name: "operator", Pooled: true, Valid: isOperator}
		if cfg.Auth.AllowSubscription {
			caller.Own = ownCredential(cfg, offered)
		}
		return caller, nil
	}
	authenticate := s.Tenants.Authenticate
	if fresh {
		authenticate = s.Tenants.AuthenticateFresh
	}
	var denied *denial
	for _, c := range offered {
		if !strings.HasPrefix(c.Secret.Reveal(), tenant.KeyPrefix) {
			continue
		}
		client, err := authenticate(ctx, c.Secret.Reveal())
		if err == nil {
			return relay.Caller{Name: client.Name, Pooled: true, Client: client, ClientKey: c.Secret}, nil
		}
		if denied == nil || !errors.Is(err, tenant.ErrUnknown) {
			denied = clientKeyDenial(err)
		}
	}
	return relay.Caller{}, denied
}

func isOperatorKey(cfg *config.Config, offered config.Secret) bool {
	return equal(offered, cfg.Auth.APIKey) || equal(offered, cfg.Auth.BearerSecret) || equal(offered, cfg.Auth.AccessKey)
}

// ownCredential returns the provider's credential among those offered, if any.
func ownCredential(cfg *config.Config, offered []provider.Credential) provider.Credential {
	for _, c := range offered {
		ours := isOperatorKey(cfg, c.Secret) || equal(c.Secret, cfg.Auth.AdminToken)
		if c.Header != "" && provider.IsOwnKey(c.Secret) && !ours {
			return c
		}
	}
	return provider.Credential{}
}

// openMode reports whether any local caller may spend the pooled keys. If the
// store cannot say, the answer is an error and never yes.
func (s *server) openMode(ctx context.Context, cfg *config.Config) (bool, error) {
	if !s.Loopback || cfg.Auth.Guarded() {
		return false, nil
	}
	exists, err := s.Tenants.Exists(ctx)
	return err == nil && !exists, err
}

func allowPages(w http.ResponseWriter, r *http.Request) {
	if r.Header["Origin"] != nil {
		allowAnyOrigin(w.Header())
	}
}
