package translate

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"sluice/internal/wire/jsontree"
)

// fault is what is wrong with a request, and where. The path grows as the
// error returns through the walk, so that a sound request builds none.
type fault struct{ path, problem string }

func (f *fault) Error() string { return strings.TrimPrefix(f.path+": "+f.problem, ".") }

func wrong(field, problem string) error { return within(field, &fault{problem: problem}) }

// uncarried refuses what the provider's format has no way to say.
func (t *Translation) uncarried(field, what string) error {
	return wrong(field, fmt.Sprintf("%s cannot be translated for this model's provider, which speaks the %s format", what, t.target.Format))
}

func within(field string, err error) error {
	if f, ok := errors.AsType[*fault](err); ok && field != "" {
		f.path = "." + field + f.path
	}
	return err
}

// named quotes a caller's word for a message, within bounds.
func named(word string) string { return fmt.Sprintf("%.64q", word) }

// each visits the elements of an object's list, which may be absent. They must be objects.
func each(object *node, field string, visit func(*node) error) error {
	if err := expect(object, jsontree.KindArray, field); err != nil {
		return err
	}
	for i, element := range object.Get(field).Items() {
		var err error
		if element.Kind() != jsontree.KindObject {
			err = wrong("", "must be an object")
		} else {
			err = visit(element)
		}
		if err != nil {
			return within(field+"."+strconv.Itoa(i), err)
		}
	}
	return nil
}

var kindNames = map[jsontree.Kind]string{
	jsontree.KindBool: "true or false", jsontree.KindNumber: "a number", jsontree.KindString: "a string",
	jsontree.KindArray: "an array", jsontree.KindObject: "an object",
}

// at returns the value at a path of names with dots between them.
func at(object *node, path string) *node {
	for name := range strings.SplitSeq(path, ".") {
		object = object.Get(name)
	}
	return object
}

// expect checks the kind of the values at some paths, where there are any.
func expect(object *node, kind jsontree.Kind, paths ...string) error {
	for _, path := range paths {
		if value := at(object, path); value != nil && value.Kind() != kind {
			return wrong(path, "must be "+kindNames[kind])
		}
	}
	return nil
}

// require checks that there is a string at each path.
func require(object *node, paths ...string) error {
	for _, path := range paths {
		if value := at(object, path); value.Kind() != jsontree.KindString || value.Empty() {
			return wrong(path, "must be a string that is not empty")
		}
	}
	return nil
}

// refusal is a member that cannot be carried, and what it stands for.
type refusal struct{ field, what string }

// refuse names the first of those members that holds anything but false.
func (t *Translation) refuse(object *node, refusals ...refusal) error {
	for _, r := range refusals {
		if value := at(object, r.field); !value.Empty() && !value.False() {
			return t.uncarried(r.field, r.what)
		}
	}
	return nil
}
