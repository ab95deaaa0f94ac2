package fit

import (
	"sluice/internal/wire/jsontree"
)

// What a target cannot be asked for in its format is put to it in words.

// AnswerInJSON stands in for a JSON mode.
const AnswerInJSON = "Answer with one JSON object and nothing else, not even a code fence."

func answerBySchema(schema *jsontree.Node) *jsontree.Node {
	return jsontree.Join("\n", jsontree.Text(AnswerInJSON+" It must match this JSON Schema:"), schema.Quoted())
}

// mustCall stands in for a forced call of one tool, or of any if name is nil.
func mustCall(name *jsontree.Node) *jsontree.Node {
	if name == nil {
		return jsontree.Text("You must answer by calling one of the tools.")
	}
	return jsontree.Join("", jsontree.Text("You must answer by calling the tool "), name, jsontree.Text("."))
}

// Reminder marks a system message that has to go in a user's turn. Moving it to the top
// instead would change when it applies, and void the prompt cache.
func Reminder(text *jsontree.Node) *jsontree.Node {
	return jsontree.Join("\n", jsontree.Text("<system-reminder>"), text, jsontree.Text("</system-reminder>"))
}

// withoutAttachments puts a note in the place of each image or file among some parts.
// It reports whether there were any.
func withoutAttachments(parts *jsontree.Node, textType string) (found bool) {
	parts.Rewrite(func(part *jsontree.Node) *jsontree.Node {
		var what string
		switch part.Type() {
		case "image", "image_url", "input_image":
			what = "An image"
		case "document", "file", "input_file":
			if source := part.Get("source").Type(); source != "text" && source != "content" {
				what = "A file"
			}
		}
		if what == "" {
			return part
		}
		found = true
		return jsontree.Typed(textType).SetText("text", "["+what+" was left out here, because this model reads only text.]").Copy(part, "cache_control")
	})
	return found
}
