package translate

import (
	"sluice/internal/wire/fit"
	"sluice/internal/wire/jsontree"
)

// tool is one of the caller's.
type tool struct {
	identity
	sentAs     string // the name that the provider knows it by
	kind       toolKind
	definition *node // in the caller's format, made plain; nil if only a call has named it
	withdrawn  bool
}

// identity is what the caller knows a tool by.
type identity struct{ namespace, name string }

type toolKind uint8

// The kinds of tool in Responses. Elsewhere each is a function.
const (
	function toolKind = iota
	custom            // it takes text, not JSON
	search            // the caller's search for further tools
)

// toolset follows a request's tools through its conversation, where turns may add and
// remove them. The provider has one list, which gets the final set in the order that
// its tools first came.
type toolset struct {
	all        []*tool
	byIdentity map[identity]*tool
	bySentName map[string]*tool
}

// defaultNamespace holds the tools that a model calls by their bare names.
const defaultNamespace = "functions"

// find returns a tool, and gives it its name for the provider if it is new.
func (s *toolset) find(id identity) *tool {
	if s.byIdentity == nil {
		s.byIdentity, s.bySentName = map[identity]*tool{}, map[string]*tool{}
	}
	flat := id.name
	if id.namespace != "" && id.namespace != defaultNamespace {
		flat = id.namespace + "__" + id.name
	}
	key := id
	if key.namespace == defaultNamespace {
		key.namespace = ""
	}
	if known, ok := s.byIdentity[key]; ok {
		return known
	}
	t := &tool{identity: id, sentAs: fit.Name(flat, fit.MaxName)}
	if s.bySentName[t.sentAs] != nil { // a__b is both b in a, and a name of its own
		t.sentAs = fit.Name(id.namespace+"."+id.name, fit.MaxName)
	}
	s.byIdentity[key], s.bySentName[t.sentAs] = t, t
	return t
}

// sentName returns the provider's name for a tool that is in no namespace.
func (s *toolset) sentName(name *node) string { return s.find(identity{name: name.Text()}).sentAs }

// define adds a tool to those on offer, or replaces its definition.
func (s *toolset) define(id identity, kind toolKind, definition *node) {
	t := s.find(id)
	if t.definition == nil {
		s.all = append(s.all, t)
	}
	t.identity, t.kind, t.definition, t.withdrawn = id, kind, definition.SetText("name", t.sentAs), false
}

// offered returns the definitions of the tools that are on offer at the conversation's end.
func (s *toolset) offered() (definitions []*node) {
	for _, t := range s.all {
		if !t.withdrawn {
			definitions = append(definitions, t.definition)
		}
	}
	return definitions
}

// called returns the tool that the provider has called. A name that it made up stays as it is.
func (s *toolset) called(name string) tool {
	if t, ok := s.bySentName[name]; ok {
		return *t
	}
	return tool{identity: identity{name: name}}
}

// choice is how the model may choose among the tools.
type choice struct {
	mode       string // auto, none or required; empty if the request does not say
	name       string // of the one tool that is required
	oneAtATime bool
}

// openAIChoice reads the tool_choice of Chat or Responses. Forced is the tool that it names, if any.
func (t *Translation) openAIChoice(in *node, forced identity) (choice, error) {
	stated := in.Get("tool_choice")
	c := choice{mode: stated.Text(), oneAtATime: in.Get("parallel_tool_calls").False()}
	switch {
	case forced.name != "":
		c.mode, c.name = "required", t.tools.find(forced).sentAs
	case stated != nil && c.mode != "auto" && c.mode != "none" && c.mode != "required":
		return c, t.uncarried("tool_choice", "a choice other than auto, none, required or one of the caller's tools")
	}
	return c, nil
}

// offer gives a body of Chat or Responses its tools. Forced is the choice of the one that c names.
func (c choice) offer(out, tools, forced *node) {
	if out.Set("tools", tools.OrNil()); tools.Empty() && c.mode != "required" {
		return // a choice among no tools is refused
	}
	switch {
	case c.name != "":
		out.Set("tool_choice", forced)
	case c.mode != "":
		out.SetText("tool_choice", c.mode)
	}
	if c.oneAtATime {
		out.Set("parallel_tool_calls", jsontree.Bool(false))
	}
}
