package fit

import (
	"slices"
	"strings"

	"sluice/internal/model"
	"sluice/internal/wire/jsontree"
	"sluice/internal/wire/messages"
)

// maxSchemaDepth is far beyond what any provider takes, and bounds the work.
const maxSchemaDepth = 32

// walk visits a JSON Schema and then each one within it.
func walk(schema *jsontree.Node, depth int, visit func(schema *jsontree.Node)) {
	if schema.Kind() != jsontree.KindObject || depth > maxSchemaDepth {
		return
	}
	visit(schema)
	for keyword, value := range schema.Members() {
		switch keyword {
		case "properties", "patternProperties", "$defs", "definitions":
			for _, inner := range value.Members() {
				walk(inner, depth+1, visit)
			}
		case "items", "prefixItems", "additionalProperties", "anyOf", "oneOf", "allOf":
			for _, inner := range append(value.Items(), value) {
				walk(inner, depth+1, visit)
			}
		}
	}
}

func hasType(schema *jsontree.Node, name string) bool {
	kind := schema.Get("type")
	return kind.Is(name) || slices.ContainsFunc(kind.Items(), func(n *jsontree.Node) bool { return n.Is(name) })
}

// describe moves keywords that the target would refuse into the description, where the
// model can still heed them.
func describe(schema *jsontree.Node, refused func(keyword string, value *jsontree.Node) bool) {
	var moved []string
	schema.DeleteFunc(func(keyword string, value *jsontree.Node) bool {
		unwanted := refused(keyword, value)
		if unwanted && keyword != "$schema" && keyword != "$id" {
			moved = append(moved, keyword+": "+value.String())
		}
		return unwanted
	})
	if moved != nil {
		schema.Set("description", jsontree.Join("\n\n", schema.Get("description"), jsontree.Text("{"+strings.Join(moved, ", ")+"}")))
	}
}

// parameters fits a tool's schema, which may be nil. It reports whether the tool can still be strict.
func (f *fitter) parameters(schema *jsontree.Node, strict bool) (_ *jsontree.Node, stillStrict bool) {
	if f.Family == "" && !f.written && !f.NoSchema {
		return schema, strict
	}
	if schema.Kind() != jsontree.KindObject {
		schema = jsontree.Object()
	}
	if schema.Get("type") == nil {
		schema.SetText("type", "object")
	}
	flattenRoot(schema)
	return schema, f.schema(schema, strict && !f.NoSchema)
}

// flattenRoot removes the alternatives that neither Anthropic nor OpenAI takes at the top
// of a tool's schema. Their properties all become the tool's.
func flattenRoot(schema *jsontree.Node) {
	const maxMerged = 256 // of alternatives and of properties, since each means a search
	variants := slices.Concat(schema.Get("anyOf").Items(), schema.Get("oneOf").Items(), schema.Get("allOf").Items())
	properties := objectIn(schema, "properties")
	for _, variant := range variants[:min(len(variants), maxMerged)] {
		if path, ok := strings.CutPrefix(variant.Get("$ref").Text(), "#/"); ok {
			collection, name, _ := strings.Cut(path, "/")
			variant = schema.Get(collection).Get(name)
		}
		for name, property := range variant.Get("properties").Members() {
			if properties.Len() >= maxMerged {
				break
			}
			if properties.Get(name) == nil {
				properties.Set(name, property.Source())
			}
		}
	}
	describe(schema, func(keyword string, _ *jsontree.Node) bool {
		return keyword == "anyOf" || keyword == "oneOf" || keyword == "allOf" || keyword == "not" || keyword == "enum"
	})
	schema.Set("properties", properties)
}

// schema fits any schema, and reports whether it can be strict, if that is wanted.
func (f *fitter) schema(root *jsontree.Node, strict bool) bool {
	switch f.Family {
	case model.Claude:
		if strict = strict && always(root, claudeCanEnforce); strict {
			walk(root, 0, narrowForClaude)
		}
		return strict
	case model.Gemini:
		walk(root, 0, narrowForGemini)
	case model.GPT:
		walk(root, 0, func(schema *jsontree.Node) {
			if hasType(schema, "array") && schema.Get("items") == nil {
				schema.Set("items", jsontree.Object())
			}
		})
	default:
	}
	return strict && (f.Format == messages.Format || always(root, meetsStrictMode))
}

// always reports whether something holds for a schema and for each one within it.
func always(root *jsontree.Node, holds func(*jsontree.Node) bool) bool {
	ok := true
	walk(root, 0, func(schema *jsontree.Node) { ok = ok && holds(schema) })
	return ok
}

// claudeCanEnforce is false for a map, which closing would leave empty, and for plain recursion.
func claudeCanEnforce(schema *jsontree.Node) bool {
	others := schema.Get("additionalProperties")
	isMap := others.Kind() == jsontree.KindObject || hasType(schema, "object") && schema.Get("properties") == nil && !others.False()
	return !isMap && !schema.Get("$ref").Is("#")
}

// meetsStrictMode reports whether OpenAI would enforce a schema. Each object must be closed
// and require all its properties, where Anthropic allows optional ones.
func meetsStrictMode(schema *jsontree.Node) bool {
	for keyword, value := range schema.Members() {
		switch keyword {
		case "allOf", "oneOf", "not", "if", "dependentRequired", "dependentSchemas", "patternProperties", "propertyNames", "uniqueItems":
			return false
		case "format":
			if value.Is("uri") {
				return false
			}
		}
	}
	properties := schema.Get("properties")
	if properties == nil && !hasType(schema, "object") {
		return true
	}
	return schema.Get("additionalProperties").False() && schema.Get("required").Len() == properties.Len()
}

// What Claude takes in a schema that it is to enforce.
var (
	claudeKeywords = []string{
		"$ref", "$defs", "definitions", "type", "anyOf", "allOf", "description", "title", "enum", "const", "default",
		"properties", "required", "additionalProperties", "items", "pattern",
	}
	claudeFormats = []string{"date-time", "time", "date", "duration", "email", "hostname", "uri", "ipv4", "ipv6", "uuid"}
)

func narrowForClaude(schema *jsontree.Node) {
	if variants := schema.Get("oneOf"); variants != nil && schema.Get("anyOf") == nil {
		schema.Delete("oneOf").Set("anyOf", variants)
	}
	describe(schema, func(keyword string, value *jsontree.Node) bool {
		switch keyword {
		case "format":
			return !slices.Contains(claudeFormats, value.Text())
		case "minItems":
			return value.Float() > 1
		}
		return !slices.Contains(claudeKeywords, keyword)
	})
	if hasType(schema, "object") && !schema.Get("additionalProperties").False() {
		schema.Set("additionalProperties", jsontree.Bool(false))
	}
}

// geminiRefuses are the keywords that Gemini's API has no field for.
var geminiRefuses = []string{
	"$schema", "$id", "const", "exclusiveMinimum", "exclusiveMaximum", "multipleOf", "propertyNames", "patternProperties", "uniqueItems", "encrypted",
}

func narrowForGemini(schema *jsontree.Node) {
	describe(schema, func(keyword string, _ *jsontree.Node) bool { return slices.Contains(geminiRefuses, keyword) })
}

// tool fits the schema and the strictness in a tool's definition.
func (f *fitter) tool(definition *jsontree.Node, schemaName string) {
	strict := definition.Get("strict").True()
	schema, stillStrict := f.parameters(definition.Get(schemaName), strict)
	if schema != nil {
		definition.Set(schemaName, schema)
	}
	if strict && !stillStrict {
		definition.Set("strict", jsontree.Bool(false))
	}
}

// answerSchema fits the object that holds the schema of an answer, in Chat or Responses.
func (f *fitter) answerSchema(holder *jsontree.Node) {
	if strict := holder.Get("strict").True(); !f.schema(holder.Get("schema"), strict || f.Family == model.Claude) && strict {
		holder.Set("strict", jsontree.Bool(false))
	}
}
