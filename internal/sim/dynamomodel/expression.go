package dynamomodel

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go"
)

const maxExpression = 4 << 10

func invalid(format string, args ...any) error {
	return &smithy.GenericAPIError{Code: "ValidationException", Message: fmt.Sprintf(format, args...)}
}

// scope is what an expression is evaluated on.
type scope struct {
	item   Item
	names  map[string]string
	values Item
}

// path is an attribute, or an entry of a map. Its parts may be placeholders.
type path []string

// operand gives nil for an attribute that is missing.
type operand func(scope) types.AttributeValue

type condition func(scope) bool

// action sets a path, or removes it if value is nil.
type action struct {
	path  path
	value operand
}

// expression is a condition, or the actions of an update.
type expression struct {
	holds   condition
	actions []action
}

func (t *Table) holds(source *string, s scope) (bool, error) {
	if source == nil {
		return true, nil
	}
	e, err := t.compile(*source, func(p *parser) *expression { return &expression{holds: p.or()} })
	return err == nil && e.holds(s), err
}

// updated returns the item after an update. All values come from the item before it.
func (t *Table) updated(source string, key Item, s scope) (Item, error) {
	e, err := t.compile(source, (*parser).update)
	if err != nil {
		return nil, err
	}
	next := maps.Clone(s.item)
	if next == nil {
		next = maps.Clone(key)
	}
	for _, a := range e.actions {
		into, name := next, s.name(a.path[0])
		if len(a.path) == 2 {
			parent, ok := next[name].(*types.AttributeValueMemberM)
			if !ok {
				return nil, invalid("the path %v leads into no map", a.path)
			}
			into = maps.Clone(parent.Value)
			next[name], name = &types.AttributeValueMemberM{Value: into}, s.name(a.path[1])
		}
		if a.value == nil {
			delete(into, name)
		} else if into[name] = a.value(s); into[name] == nil {
			return nil, invalid("the value for %v refers to an attribute that is missing", a.path)
		}
	}
	return next, nil
}

func (t *Table) compile(source string, parse func(*parser) *expression) (*expression, error) {
	if e := t.expressions[source]; e != nil {
		return e, nil
	}
	if len(source) > maxExpression {
		return nil, invalid("an expression has %d bytes", len(source))
	}
	p := &parser{tokens: token.FindAllString(source, -1)}
	e := parse(p)
	if p.failed || len(p.tokens) > 0 {
		return nil, invalid("the model cannot read the expression %q", source)
	}
	t.expressions[source] = e
	return e, nil
}

func (s scope) name(part string) string {
	if strings.HasPrefix(part, "#") {
		return s.names[part]
	}
	return part
}

func (p path) in(s scope) types.AttributeValue {
	v := s.item[s.name(p[0])]
	if len(p) == 1 {
		return v
	}
	if m, ok := v.(*types.AttributeValueMemberM); ok {
		return m.Value[s.name(p[1])]
	}
	return nil
}

func number(n int64) types.AttributeValue {
	return &types.AttributeValueMemberN{Value: strconv.FormatInt(n, 10)}
}

func whole(v types.AttributeValue) (int64, bool) {
	if n, ok := v.(*types.AttributeValueMemberN); ok {
		parsed, err := strconv.ParseInt(n.Value, 10, 64)
		return parsed, err == nil
	}
	return 0, false
}

// compares reports whether a and b are of one type, and in one of the given orders.
func compares(a, b types.AttributeValue, orders ...int) bool {
	switch a := a.(type) {
	case *types.AttributeValueMemberN:
		x, _ := whole(a)
		y, ok := whole(b)
		return ok && slices.Contains(orders, cmp.Compare(x, y))
	case *types.AttributeValueMemberS:
		b, ok := b.(*types.AttributeValueMemberS)
		return ok && slices.Contains(orders, strings.Compare(a.Value, b.Value))
	case *types.AttributeValueMemberB:
		b, ok := b.(*types.AttributeValueMemberB)
		return ok && slices.Contains(orders, bytes.Compare(a.Value, b.Value))
	default:
		return false
	}
}
