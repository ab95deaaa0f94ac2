package fit

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// These are compiled on first use, to keep them out of a cold start.
var (
	// A figure is no part of a name, such as a model's.
	figures = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`[\w.\-/]*\d[\w\-/]*(?:,\d{3})*`) })
	// window finds the size of the context window, in the words of OpenAI, vLLM, SGLang and
	// OpenRouter, of Anthropic, and of TGI.
	window = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?:context (?:length|window|size)[a-z (]{0,12}|\d \+ \d+ > |max_new_tokens. must be <= |max_model_len\D{0,20})(\d[\d,]*)`)
	})
)

var limitNames = []string{"max_tokens", "max_completion_tokens", "max_output_tokens", "maxoutputtokens", "max_new_tokens", "max tokens"}

// mostOutput reads a 400 about a limit on output that is higher than the model allows.
// That is the highest figure below the limit.
func mostOutput(message string, limit int64) (most int64, ok bool) {
	const least = 256 // anything lower is a range's start, or a count of something else
	numbers := slices.DeleteFunc(numbersIn(message), func(n int64) bool { return n < least || n >= limit })
	if len(numbers) == 0 || !slices.ContainsFunc(limitNames, func(name string) bool { return strings.Contains(message, name) }) {
		return 0, false
	}
	return slices.Max(numbers), true
}

// Room reads a 400 about a prompt and a limit on output that together exceed the context
// window. It returns a limit that will do. It is false for any other message, and for a
// prompt that leaves too little room for an answer.
func Room(message string, limit, roughTokens int64) (room int64, ok bool) {
	message = strings.ToLower(message)
	match := window().FindStringSubmatch(message)
	if match == nil {
		return 0, false
	}
	size, numbers := numberOf(strings.TrimRight(match[1], ",")), numbersIn(message)
	if limit == 0 || !slices.Contains(numbers, limit) {
		return 0, false
	}
	prompt := promptAmong(slices.DeleteFunc(numbers, func(n int64) bool { return n == limit || n == size }), limit)
	if prompt == 0 || strings.Contains(message, "at least") { // it did not count, or stopped early
		prompt = max(prompt, roughTokens*5/4)
	}
	const enough = 2048
	room = size - prompt
	return room, room < limit && room >= min(enough, size/4) && room > 0
}

// promptAmong returns the highest figure, less the limit if the others show it to include that.
func promptAmong(numbers []int64, limit int64) int64 {
	highest, sum := slices.Max(append(numbers, 0)), int64(0)
	for _, n := range numbers {
		sum += n
	}
	if rest := highest - limit; rest > 0 && (slices.Contains(numbers, rest) || sum-highest == rest) {
		return rest
	}
	return highest
}

func numbersIn(message string) (numbers []int64) {
	for _, word := range figures().FindAllString(message, 32) {
		if n := numberOf(word); n > 0 {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

// numberOf returns 0 for what is not a number.
func numberOf(word string) int64 {
	n, err := strconv.ParseInt(strings.ReplaceAll(word, ",", ""), 10, 32)
	if err != nil {
		return 0
	}
	return n
}
