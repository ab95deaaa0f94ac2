package translate

import (
	"cmp"
	"fmt"
	"strings"

	"sluice/internal/wire/jsontree"
)

// Each of a namespace's tools repeats its name and description, so these are bounded.
const (
	maxNamespaceName        = 256
	maxNamespaceDescription = 1 << 10 // a longer one is left out
	maxTools                = 10_000
)

// searchTool is the name of the function that stands for a caller's tool search.
var searchTool = identity{name: "tool_search"}

// customInput is the schema of the function that stands for a custom tool.
const customInput = `{"type":"object","properties":{"input":{"type":"string","description":"The tool's whole input, as plain text."}},"required":["input"]}`

func (p *responsesPlainer) topLevelTool(tool *node) error {
	switch kind := tool.Type(); {
	case kind == "namespace":
		return p.namespace(tool)
	case kind == "tool_search" && tool.Get("execution").Is("client"):
		p.tools.define(searchTool, search, tool)
	case kind == "tool_search": // every tool is sent whole, so there is nothing to search for
	case strings.HasPrefix(kind, "web_search"), kind == "image_generation": // Codex offers these unasked
	default:
		return p.tool(tool, "", nil)
	}
	return nil
}

func (p *responsesPlainer) namespace(namespace *node) error {
	name, description := namespace.Get("name").Text(), namespace.Get("description")
	if name == "" || len(name) > maxNamespaceName {
		return wrong("name", fmt.Sprintf("must be a string of 1 to %d bytes", maxNamespaceName))
	}
	if len(description.Contents()) > maxNamespaceDescription {
		description = nil
	}
	return each(namespace, "tools", func(tool *node) error { return p.tool(tool, name, description) })
}

func (p *responsesPlainer) tool(tool *node, namespace string, shared *node) error {
	kind, description := function, []*node{shared, tool.Get("description")}
	switch tool.Type() {
	case "function":
	case "custom":
		kind = custom
		tool.Set("parameters", jsontree.Of([]byte(customInput)))
		if format := tool.Get("format"); format.Type() == "grammar" {
			description = append(description, jsontree.Text("The input must follow this "+format.Get("syntax").Text()+" grammar:"), format.Get("definition"))
		}
	default:
		return p.uncarried("type", "the built-in tool "+named(tool.Type()))
	}
	if err := cmp.Or(require(tool, "name"), expect(tool, jsontree.KindObject, "parameters")); err != nil {
		return err
	}
	if len(p.tools.all) == maxTools {
		return wrong("", fmt.Sprintf("at most %d tools can be translated", maxTools))
	}
	id := identity{namespace, tool.Get("name").Text()}
	p.tools.define(id, kind, tool.Set("description", jsontree.Join(paragraph, description...).OrNil()))
	p.defined = append(p.defined, p.tools.find(id).sentAs)
	return nil
}

// foundTools adds the tools that a search found, and tells the model their names.
func (p *responsesPlainer) foundTools(item *node) error {
	p.defined = nil
	if err := each(item, "tools", p.topLevelTool); err != nil || item.Get("execution").Is("server") {
		return err
	}
	found := "No tools were found."
	if len(p.defined) > 0 {
		found = "These tools are now available: " + strings.Join(p.defined, ", ")
	}
	return p.output(item.SetText("output", found))
}
