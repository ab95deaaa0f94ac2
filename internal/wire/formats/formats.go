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

// All is every format, in the order that translation prefers them.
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
	if i := slices.IndexFunc(All, func(f wire.Format) bool { return f.Claims(r) }); i >= 0 {
		return All[i]
	}
	return chat.Format // OpenAI's SDKs send nothing that marks them
}

// Named returns the format with a name, or nil.
func Named(name string) wire.Format {
	if i := slices.Index(Names(), name); i >= 0 {
		return All[i]
	}
	return nil
}

// Names lists them.
func Names() []string { return NamesOf(All) }

// NamesOf lists some of them.
func NamesOf(some []wire.Format) (names []string) {
	for _, f := range some {
		names = append(names, f.String())
	}
	return names
}

// Keeper returns the only format whose providers keep what a path is about, or nil.
func Keeper(path string) wire.Format {
	if responses.Stores(path) {
		return responses.Format
	}
	return nil
}

// StateInPath returns the id in a path that is about something which an answer made, or "".
func StateInPath(path string) string { return responses.StateInPath(path) }
