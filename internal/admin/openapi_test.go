package admin_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"go.yaml.in/yaml/v3"
)

var updateOpenAPI = flag.Bool("update", false, "write openapi.json")

func TestOpenAPIDocumentIsCurrent(t *testing.T) {
	source, err := os.ReadFile("openapi.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var document map[string]any
	if err := yaml.Unmarshal(source, &document); err != nil {
		t.Fatal(err)
	}
	maps.DeleteFunc(document, func(key string, _ any) bool { return strings.HasPrefix(key, "x-") })
	s := &goSchemas{t: t, made: map[string]*openapi3.Schema{}, origins: map[string]string{}, packages: map[string]*doc.Package{}}
	s.resolve(document)
	for name, schema := range s.made {
		document["components"].(map[string]any)["schemas"].(map[string]any)[name] = schema
	}
	want, err := json.MarshalIndent(document, "", " ")
	if err != nil {
		t.Fatal(err)
	}
	want = append(want, '\n')

	loaded, err := openapi3.NewLoader().LoadFromData(want)
	if err == nil {
		err = loaded.Validate(t.Context())
	}
	if err != nil {
		t.Fatalf("the document is not valid OpenAPI: %v", err)
	}
	if *updateOpenAPI {
		if err := os.WriteFile("openapi.json", want, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if have, _ := os.ReadFile("openapi.json"); !bytes.Equal(bytes.ReplaceAll(have, []byte("\r"), nil), want) {
		t.Error("openapi.json is out of date: run `go generate ./internal/admin`")
	}
}

// schemaSources are the packages that hold the API's types, and what their
// schemas' names begin with.
var schemaSources = map[string]struct{ dir, prefix string }{
	"admin": {".", ""}, "report": {"../stats/report", ""}, "server": {"../server", "Health"},
	"replay": {"../stats/replay", "Replay"}, "view": {"../tenant/view", "Client"}, "config": {"../config", "Policy"},
}

// goSchemas makes schemas from Go source. Reflection, which the libraries use,
// sees neither comments nor other packages' unexported types.
type goSchemas struct {
	t        *testing.T
	packages map[string]*doc.Package
	made     map[string]*openapi3.Schema
	origins  map[string]string
}

// resolve replaces each $ref to a Go type with one to its schema.
func (s *goSchemas) resolve(node any) {
	switch node := node.(type) {
	case []any:
		for _, child := range node {
			s.resolve(child)
		}
	case map[string]any:
		if ref, _ := node["$ref"].(string); strings.HasPrefix(ref, "go:") {
			pkg, name, _ := strings.Cut(strings.TrimPrefix(ref, "go:"), ".")
			node["$ref"] = s.named(pkg, name).Ref
		}
		for _, child := range node {
			s.resolve(child)
		}
	}
}

func (s *goSchemas) declaration(pkg, name string) (ast.Expr, string) {
	if s.packages[pkg] == nil {
		paths, _ := filepath.Glob(filepath.Join(schemaSources[pkg].dir, "*.go"))
		positions, files := token.NewFileSet(), []*ast.File{}
		for _, path := range paths {
			file, err := parser.ParseFile(positions, path, nil, parser.ParseComments)
			if err != nil {
				s.t.Fatal(err)
			}
			files = append(files, file)
		}
		s.packages[pkg], _ = doc.NewFromFiles(positions, files, pkg, doc.AllDecls) // the files are Go files
	}
	for _, t := range s.packages[pkg].Types {
		if t.Name == name {
			return t.Decl.Specs[0].(*ast.TypeSpec).Type, t.Doc
		}
	}
	s.t.Fatalf("there is no type %s.%s; a new package must be added to schemaSources", pkg, name)
	return nil, ""
}

func (s *goSchemas) named(pkg, name string) *openapi3.SchemaRef {
	simple := map[string]*openapi3.Schema{
		"string": openapi3.NewStringSchema(), "bool": openapi3.NewBoolSchema(), "float64": openapi3.NewFloat64Schema(),
		"int": openapi3.NewIntegerSchema(), "int64": openapi3.NewInt64Schema(), "uint64": openapi3.NewInt64Schema(),
		"time.Time": openapi3.NewDateTimeSchema(), "json.RawMessage": openapi3.NewObjectSchema(),
	}
	origin := pkg + "." + name
	if schema := cmp.Or(simple[name], simple[origin]); schema != nil {
		return schema.NewRef()
	}
	declared, comment := s.declaration(pkg, name)
	if _, isStruct := declared.(*ast.StructType); !isStruct {
		return s.of(pkg, declared)
	}
	title := strings.ToUpper(name[:1]) + name[1:]
	if prefix := schemaSources[pkg].prefix; title != prefix {
		title = prefix + title
	}
	if s.origins[title] == "" {
		s.origins[title] = origin
		s.made[title] = s.of(pkg, declared).Value
		s.made[title].Description = strings.Replace(oneLine(comment), name, title, 1)
	} else if s.origins[title] != origin {
		s.t.Fatalf("%s and %s would both be the schema %s", origin, s.origins[title], title)
	}
	return openapi3.NewSchemaRef("#/components/schemas/"+title, nil)
}

func (s *goSchemas) of(pkg string, expr ast.Expr) *openapi3.SchemaRef {
	switch expr := expr.(type) {
	case *ast.Ident:
		return s.named(pkg, expr.Name)
	case *ast.SelectorExpr:
		return s.named(expr.X.(*ast.Ident).Name, expr.Sel.Name)
	case *ast.StarExpr:
		return annotatable(s.of(pkg, expr.X)).WithNullable().NewRef()
	case *ast.ArrayType:
		list := openapi3.NewArraySchema()
		list.Items = s.of(pkg, expr.Elt)
		return list.NewRef()
	case *ast.MapType:
		object := openapi3.NewObjectSchema()
		object.AdditionalProperties.Schema = s.of(pkg, expr.Value)
		return object.NewRef()
	case *ast.StructType:
		object := openapi3.NewObjectSchema()
		s.addFields(object, pkg, expr)
		return object.NewRef()
	}
	s.t.Fatalf("package %s has a %T in its JSON, for which there is no schema", pkg, expr)
	return nil
}

func (s *goSchemas) addFields(object *openapi3.Schema, pkg string, declared *ast.StructType) {
	for _, field := range declared.Fields.List {
		if field.Names == nil {
			embedded, _ := s.declaration(pkg, field.Type.(*ast.Ident).Name)
			s.addFields(object, pkg, embedded.(*ast.StructType))
			continue
		}
		if field.Tag == nil {
			continue
		}
		name, options, _ := strings.Cut(reflect.StructTag(strings.Trim(field.Tag.Value, "`")).Get("json"), ",")
		property := s.of(pkg, field.Type)
		if comment := oneLine(field.Comment.Text()); comment != "" {
			property = annotatable(property).NewRef()
			property.Value.Description = comment
		}
		object.Properties[name] = property
		if options == "" {
			object.Required = append(object.Required, name)
		}
	}
}

// annotatable wraps a reference, beside which OpenAPI 3.0 allows nothing.
func annotatable(schema *openapi3.SchemaRef) *openapi3.Schema {
	if schema.Ref == "" {
		return schema.Value
	}
	return &openapi3.Schema{AllOf: openapi3.SchemaRefs{schema}}
}

func oneLine(comment string) string { return strings.Join(strings.Fields(comment), " ") }
