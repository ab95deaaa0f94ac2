package translate

import (
	"slices"
	"strings"

	"sluice/internal/wire/chat"

	"github.com/tidwall/gjson"
)

// toolset follows a request's tools through its conversation, where system
// turns may add and remove them. Chat has one list, which gets the final set.
type toolset struct {
	all     []chatTool
	index   map[string]int // by name in Chat
	removed map[string]bool
}

func (s *toolset) define(raw gjson.Result) error {
	var in messagesTool
	if err := decode([]byte(raw.Raw), &in); err != nil {
		return err
	}
	switch {
	case strings.HasPrefix(in.Type, "tool_search_tool_"):
		return nil // every tool is sent whole, so there is nothing to search for
	case in.Type != "" && in.Type != "custom":
		return uncarried("type", "the built-in tool "+named(in.Type), chat.Format)
	case in.Name == "":
		return wrong("name", "must be a string that is not empty")
	}
	name := chatToolName(in.Name)
	tool := chatTool{Type: "function", Function: chatFunction{
		Name:        name,
		Description: in.Description,
		Parameters:  in.InputSchema,
		Strict:      in.Strict && meetsStrictMode(gjson.ParseBytes(in.InputSchema), 0),
	}}
	if i, known := s.index[name]; known {
		s.all[i] = tool
	} else {
		s.index[name], s.all = len(s.all), append(s.all, tool)
	}
	delete(s.removed, name)
	return nil
}

// change applies a block of a system turn.
func (s *toolset) change(kind string, b gjson.Result) error {
	if kind != "tool_addition" && kind != "tool_removal" {
		return unknownBlock(kind, b)
	}
	switch tool := b.Get("tool"); tool.Get("type").Str {
	case "tool_definition":
		return within("tool.definition", s.define(tool.Get("definition")))
	case "tool_reference":
		s.removed[chatToolName(tool.Get("name").Str)] = kind == "tool_removal"
		return nil
	}
	return uncarried("tool.type", "a tool of a remote MCP server", chat.Format)
}

func (s *toolset) offered() []chatTool {
	return slices.DeleteFunc(s.all, func(tool chatTool) bool { return s.removed[tool.Function.Name] })
}

// offerTools comes after the conversation, which may add and remove some.
func (t *toChat) offerTools() error {
	t.out.Tools = t.tools.offered()
	choice := t.in.ToolChoice
	if choice == nil || len(t.out.Tools) == 0 && (choice.Type == "auto" || choice.Type == "none") {
		return nil // Chat refuses a choice among no tools
	}
	switch choice.Type {
	case "auto", "none":
		t.out.ToolChoice = appendJSON(nil, choice.Type)
	case "any":
		t.out.ToolChoice = appendJSON(nil, "required")
	case "tool":
		t.out.ToolChoice = appendJSON(nil, chatTool{Type: "function", Function: chatFunction{Name: chatToolName(choice.Name)}})
	default:
		return wrong("tool_choice.type", "must be auto, any, tool or none")
	}
	if choice.OneAtATime {
		t.out.ParallelToolCalls = new(false)
	}
	return nil
}
