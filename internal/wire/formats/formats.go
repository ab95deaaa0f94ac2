// Package formats lists the wire formats, and tells which one a caller speaks.
package formats

import (
	"net/http"
	"slices"

	"sluice/internal/wire"
	"sluice/internal/wire/chat"
	"sluice/internal/wire/messages"
	"sluice/internal/wire/responses"
)

// All is every format. One that claims any request comes after those that can tell their own.
var All = []wire.Format{messages.Format, chat.Format, responses.Format}

// At returns the format whose model endpoint has a path, or nil.
func At(path string) wire.Format {
	for _, f := range All {
		if f.Path() == path {
			return f
		}
	}
	return nil
}

// Of returns the format of a request's caller. Where the path does not settle it, that is a guess.
func Of(r *http.Request) wire.Format {
	if f := At(r.URL.Path); f != nil {
		return f
	}
	return All[slices.IndexFunc(All, func(f wire.Format) bool { return f.Claims(r) })]
}

// StateInPath returns the id in a path that is about something which an answer made, or "".
func StateInPath(path string) string { return responses.StateInPath(path) }
