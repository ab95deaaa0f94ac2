package dynamomodel

import (
	"regexp"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

var token = regexp.MustCompile(`[#:]?\w+|<=|>=|\S`)

// comparators give the results of a comparison that each accepts.
var comparators = map[string][]int{"=": {0}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}

// parser reads the part of DynamoDB's grammar that Sluice uses, and fails on the rest.
type parser struct {
	tokens []string
	failed bool
}

func (p *parser) next() string {
	if len(p.tokens) == 0 {
		p.failed = true
		return ""
	}
	next := p.tokens[0]
	p.tokens = p.tokens[1:]
	return next
}

func (p *parser) accept(word string) bool {
	return len(p.tokens) > 0 && p.tokens[0] == word && p.next() == word
}

func (p *parser) expect(word string) { p.failed = !p.accept(word) || p.failed }

func (p *parser) update() *expression {
	e := &expression{}
	for more := p.accept("SET"); more; more = p.accept(",") {
		target := p.path()
		p.expect("=")
		e.actions = append(e.actions, action{target, p.sum()})
	}
	for more := p.accept("REMOVE"); more; more = p.accept(",") {
		e.actions = append(e.actions, action{path: p.path()})
	}
	return e
}

func (p *parser) or() condition {
	left := p.and()
	if !p.accept("OR") {
		return left
	}
	right := p.or()
	return func(s scope) bool { return left(s) || right(s) }
}

func (p *parser) and() condition {
	left := p.test()
	if !p.accept("AND") {
		return left
	}
	right := p.and()
	return func(s scope) bool { return left(s) && right(s) }
}

func (p *parser) test() condition {
	if p.accept("(") {
		defer p.expect(")")
		return p.or()
	}
	if exists := p.accept("attribute_exists"); exists || p.accept("attribute_not_exists") {
		target := p.argument()
		return func(s scope) bool { return (target.in(s) != nil) == exists }
	}
	left := p.operand()
	if p.accept("BETWEEN") {
		low := p.operand()
		p.expect("AND")
		high := p.operand()
		return func(s scope) bool { return compares(left(s), low(s), 0, 1) && compares(left(s), high(s), -1, 0) }
	}
	orders, right := comparators[p.next()], p.operand()
	p.failed = p.failed || orders == nil
	return func(s scope) bool { return compares(left(s), right(s), orders...) }
}

func (p *parser) sum() operand {
	left := p.operand()
	if !p.accept("+") {
		return left
	}
	right := p.operand()
	return func(s scope) types.AttributeValue {
		x, ok := whole(left(s))
		if y, also := whole(right(s)); ok && also {
			return number(x + y)
		}
		return nil
	}
}

func (p *parser) operand() operand {
	switch {
	case p.accept("size"):
		target := p.argument()
		return func(s scope) types.AttributeValue {
			if m, ok := target.in(s).(*types.AttributeValueMemberM); ok {
				return number(int64(len(m.Value)))
			}
			return nil
		}
	case p.accept("if_not_exists"):
		p.expect("(")
		target := p.path()
		p.expect(",")
		fallback := p.operand()
		p.expect(")")
		return func(s scope) types.AttributeValue {
			if v := target.in(s); v != nil {
				return v
			}
			return fallback(s)
		}
	case len(p.tokens) > 0 && strings.HasPrefix(p.tokens[0], ":"):
		placeholder := p.next()
		return func(s scope) types.AttributeValue { return s.values[placeholder] }
	default:
		return p.path().in
	}
}

func (p *parser) argument() path {
	p.expect("(")
	defer p.expect(")")
	return p.path()
}

func (p *parser) path() path {
	first := p.next()
	if p.accept(".") {
		return path{first, p.next()}
	}
	return path{first}
}
