package provider

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"sluice/internal/outcome"
	"sluice/internal/wire"
	"sluice/internal/wire/formats"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
	"sluice/internal/wire/sse"
)

// standard drives a server that has the formats' own paths below its addresses, takes
// a fixed key in a header, and streams server-sent events.
type standard struct{ Server }

// root returns what precedes a path's /v1, and whether that /v1 stays. An address that the
// type lacks is taken to lie beside the one that it has.
func (s standard) root(f wire.Format) (root string, versioned bool) {
	chatRoot := cmp.Or(s.Chat, s.Messages+"/v1")
	switch responsesAt := s.Type.Preset().ResponsesAt; {
	case f == messages.Format:
		return cmp.Or(s.Messages, strings.TrimSuffix(s.Chat, "/v1")), true
	case f == responses.Format && responsesAt != nil:
		return responsesAt(chatRoot), false
	default:
		return chatRoot, false
	}
}

func (s standard) Formats() []wire.Format {
	if s.Server.Formats != nil {
		return s.Server.Formats
	}
	return slices.DeleteFunc(slices.Clone(formats.All), func(f wire.Format) bool {
		if f == messages.Format {
			return s.Messages == ""
		}
		return s.Chat == "" || f == responses.Format && !s.Type.Preset().Responses
	})
}

func (s standard) Quirks(f wire.Format) wire.Quirks {
	root, _ := s.root(f)
	return quirksOf(root, s.Type.Preset().Quirks)
}

func (s standard) Request(ctx context.Context, call *Call) (*http.Request, error) {
	root, versioned := s.root(call.Format)
	path := call.Path
	if !versioned {
		path = strings.TrimPrefix(path, "/v1")
	}
	req, err := http.NewRequestWithContext(ctx, call.Method, root+path, nil)
	if err != nil {
		return nil, err
	}
	req.URL.RawQuery, req.Header = call.Query, requestHeader(call, slices.Concat(s.Betas, call.Betas))
	s.authenticate(req.Header, call)
	call.Body.attach(req)
	return req, nil
}

func (s standard) authenticate(h http.Header, call *Call) {
	secret, name := call.Credential.Secret.Reveal(), call.Format.Headers().Key
	if strings.HasPrefix(secret, oauthPrefix) {
		name = ""
	}
	alsoBearer := s.Type.Preset().AlsoBearer
	if own := call.Credential.Header; own != "" {
		name, alsoBearer = own, false
	}
	if name != "" && name != "Authorization" {
		if h.Set(name, secret); !alsoBearer {
			return
		}
	}
	h.Set("Authorization", "Bearer "+secret)
}

func (standard) Events(resp *http.Response) Events { return sse.NewReader(resp.Body) }

func (s standard) Judge(status int, header http.Header, body []byte) outcome.Outcome {
	if status/100 == 2 {
		return Errors(s.Type).OfFailure(body, time.Now())
	}
	return Errors(s.Type).OfResponse(status, header, body, time.Now())
}
