package translate

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"sluice/internal/wire"
)

// A request's settings are decoded into structs. Its conversation is walked
// with gjson, one block at a time: decoding it whole would scan the text again
// at each level, and turn a body of a million empty blocks into gigabytes.

// fault is what is wrong with a request, and where. The path grows as the
// error returns through the walk, so that a sound request builds none.
type fault struct{ path, problem string }

func (f *fault) Error() string { return strings.TrimPrefix(f.path+": "+f.problem, ".") }

func wrong(field, problem string) error { return within(field, &fault{problem: problem}) }

// uncarried refuses what the provider's format has no way to say.
func uncarried(field, what string, to wire.Format) error {
	return wrong(field, fmt.Sprintf("%s cannot be translated for this model's provider, which speaks the %s format", what, to))
}

func within(field string, err error) error {
	if f, ok := errors.AsType[*fault](err); ok && field != "" {
		f.path = "." + field + f.path
	}
	return err
}

// named quotes a caller's word for a message, within bounds.
func named(word string) string { return fmt.Sprintf("%.64q", word) }

// each visits the elements of a list, which may be absent.
func each(field string, list gjson.Result, visit func(gjson.Result) error) (err error) {
	if list.Type == gjson.Null {
		return nil
	}
	if !list.IsArray() {
		return wrong(field, "must be an array")
	}
	list.ForEach(func(index, element gjson.Result) bool {
		if err = visit(element); err != nil {
			err = within(field+"."+strconv.Itoa(int(index.Num)), err)
		}
		return err == nil
	})
	return err
}

// eachBlock visits content in either of its forms: text gets a plain string and
// the text of each text block, and other gets every other block.
func eachBlock(field string, content gjson.Result, text func(string), other func(kind string, block gjson.Result) error) error {
	if content.Type == gjson.String {
		text(content.Str)
		return nil
	}
	if content.Type != gjson.Null && !content.IsArray() {
		return wrong(field, "must be a string or an array")
	}
	return each(field, content, func(block gjson.Result) error {
		kind, err := required(block, "type")
		if err != nil {
			return err
		}
		if kind != "text" {
			return other(kind, block)
		}
		value := block.Get("text")
		if value.Type != gjson.String {
			return wrong("text", "must be a string")
		}
		text(value.Str)
		return nil
	})
}

// required returns a string member that must not be empty.
func required(object gjson.Result, field string) (string, error) {
	if value := object.Get(field).Str; value != "" {
		return value, nil
	}
	return "", wrong(field, "must be a string that is not empty")
}

// bulk is the members of a request that are walked, not decoded.
type bulk struct{ system, messages, tools gjson.Result }

// split decodes a body's other members into settings.
func split(body []byte, settings any) (b bulk, err error) {
	rest := []byte{'{'}
	gjson.ParseBytes(body).ForEach(func(key, value gjson.Result) bool {
		switch key.Str {
		case "system":
			b.system = value
		case "messages":
			b.messages = value
		case "tools":
			b.tools = value
		default:
			rest = fmt.Appendf(rest, "%s:%s,", key.Raw, value.Raw)
		}
		return true
	})
	return b, decode(append(bytes.TrimSuffix(rest, []byte(",")), '}'), settings)
}

// decode words a wrong type in the terms of JSON, not of Go.
func decode(data []byte, into any) error {
	err := json.Unmarshal(data, into)
	mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if !ok {
		return err
	}
	want := "a number"
	switch mismatch.Type.Kind() {
	case reflect.String:
		want = "a string"
	case reflect.Bool:
		want = "true or false"
	case reflect.Slice:
		want = "an array"
	case reflect.Struct, reflect.Map:
		want = "an object"
	case reflect.Int64:
		want = "a whole number"
	default:
	}
	return wrong(mismatch.Field, "must be "+want)
}

// given reports whether a member holds something.
func given(raw json.RawMessage) bool {
	value := gjson.ParseBytes(raw)
	if value.Type == gjson.JSON {
		return strings.TrimSpace(value.Raw[1:len(value.Raw)-1]) != ""
	}
	return value.Type != gjson.Null
}

// appendJSON leaves <, > and & alone: source code is full of them. It cannot
// fail, since every raw value in this package has been validated.
func appendJSON(dst []byte, v any) []byte {
	buf := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(buf)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v)
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n"))
}

// appendEvent appends a server-sent event, which in Chat has no name.
func appendEvent(dst []byte, name string, v any) []byte {
	if name != "" {
		dst = append(append(append(dst, "event: "...), name...), '\n')
	}
	return append(appendJSON(append(dst, "data: "...), v), "\n\n"...)
}

// toolInput returns Chat's arguments as the object that Messages needs.
func toolInput(arguments string) (input json.RawMessage, ok bool) {
	input = json.RawMessage(strings.Trim(arguments, jsonSpace))
	if len(input) == 0 {
		return json.RawMessage("{}"), true
	}
	return input, input[0] == '{' && json.Valid(input)
}

const jsonSpace = " \t\r\n"
