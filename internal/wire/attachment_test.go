package wire_test

import (
	"encoding/base64"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	. "sluice/internal/wire" //nolint:revive // the tables are full of its names
)

func encode(data string) string { return base64.StdEncoding.EncodeToString([]byte(data)) }

// noise returns bytes like a compressed stream's.
func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// pdf returns base64 with a page object after each stream of pageSize bytes.
func pdf(pages, pageSize int) string {
	text, stream := "%PDF-1.4\n<</Type /Pages /Count 9>> <</Type/PageLabel>> <</Subtype /Page >> <</S /Page >>", noise(pageSize)
	var objects strings.Builder
	for i := range pages {
		objects.WriteString(stream + []string{"<</Type /Page\n>>", "<</Type/Page/Parent 1 0 R>>", "<</Type\r\n/Page>>"}[i%3])
	}
	return encode(text + objects.String())
}

func TestAnAttachmentCountsAsWhatItCosts(t *testing.T) {
	threePages := pdf(3, 9000)
	expand := strings.NewReplacer(
		"BYTES", encode(noise(30_000)), "PDF", threePages,
		"ESCAPED", strings.NewReplacer("/", `\/`, "+", `\u002B`, "A", `A\r\n`).Replace(threePages),
		"250KB", encode(noise(250<<10)), "3MB", encode(noise(3<<20))).Replace
	const (
		picture  = `{"type":"image","source":{"type":"base64","media_type":"image/png","data":"BYTES"}}`
		document = `{"source":{"data":"PDF","media_type":"application/pdf","type":"base64"},"type":"document"}`
	)
	item := func(item string) string { return `{"input":[` + item + `]}` }
	for _, c := range []struct {
		format Format
		body   string
		want   int64
	}{
		{Messages, turn(Messages, picture+","+document), ImageTokens + 3*PageTokens},
		{Messages, turn(Messages, `{"type":"image","source":{"type":"url","url":"https://a.example/i"}}`), ImageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"file","file_id":"f"}}`), PageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"base64","data":"ESCAPED"}}`), 3 * PageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"base64","data":"250KB"}}`), 3 * PageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"base64","data":"3MB"}}`), 10 * PageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"base64","data":"!é\u00e9PDF"}}`), PageTokens},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"base64","media_type":"text\/csv","data":"BYTES"}}`), 7501},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"content","content":[`+picture+`]}}`), ImageTokens},
		{Messages, turn(Messages, `{"type":"novel","source":{"type":"base64","data":"PDF"}}`), 3 * PageTokens},
		{Messages, turn(Messages, `{"type":"tool_result","content":[`+picture+`,`+picture+`]}`), 2 * ImageTokens},
		{Messages, turn(Messages, `{"type":"web_fetch_tool_result","content":{"type":"web_fetch_result","content":`+document+`}}`), 3 * PageTokens},

		{Chat, turn(Chat, `{"type":"image_url","image_url":{"url":"data:image/png;base64,BYTES"}}`), ImageTokens},
		{Chat, turn(Chat, `{"image_url":"data:image/png;base64,BYTES"}`), ImageTokens},
		{Chat, turn(Chat, `{"type":"file","file":{"file_data":"data:application\/pdf;base64,ESCAPED"}}`), 3 * PageTokens},
		{Chat, turn(Chat, `{"type":"file","file":{"file_data":"PDF"}}`), 3 * PageTokens},
		{Chat, turn(Chat, `{"type":"input_audio","input_audio":{"data":"BYTES","format":"wav"}}`), 31},
		{Chat, turn(Chat, `{"type":"video_url","video_url":{"url":"data:video/mp4;base64,3MB"}}`), 3145},
		{Chat, turn(Chat, `{"type":"video_url","video_url":"data:video/mp4;base64,BYTES"}`), ImageTokens},

		{Responses, turn(Responses, `{"type":"input_image","image_url":"data:image/png;base64,BYTES"}`), ImageTokens},
		{Responses, turn(Responses, `{"type":"input_file","file_data":"data:text/plain;base64,BYTES"}`), 7501},
		{Responses, turn(Responses, `{"type":"input_file","file_url":"https://a.example/f"}`), PageTokens},
		{Responses, item(`{"type":"function_call_output","output":[{"type":"input_file","file_data":"PDF"}]}`), 3 * PageTokens},
		{Responses, item(`{"type":"computer_call_output","output":{"type":"computer_screenshot","image_url":"data:image/png;base64,BYTES"}}`), ImageTokens},
		{Responses, item(`{"result":"BYTES","type":"image_generation_call"}`), ImageTokens},
		{Responses, `{"prompt":{"variables":{"v":{"type":"input_file","file_data":"PDF"}}}}`, 3 * PageTokens},
	} {
		r := parse(t, c.format, expand(c.body))
		if text := r.RoughTokens() - r.AttachmentTokens(); r.AttachmentTokens() != c.want || text < 1 || text > 100 {
			t.Errorf("%s: %d tokens of text and %d of attachments, want %d", c.body, text, r.AttachmentTokens(), c.want)
		}
		for text := range r.Texts() {
			if len(text) > 100 {
				t.Errorf("%s: the tokenizer would count the attachment too", c.body)
			}
		}
	}
}

func TestTextCountsAsTextEvenIfItLooksLikeBase64(t *testing.T) {
	text := "data:application/pdf;base64," + pdf(3, 1000)
	for _, c := range []struct {
		format Format
		body   string
	}{
		{Messages, turn(Messages, `{"type":"text","text":"@"}`)},
		{Messages, turn(Messages, `{"type":"document","source":{"type":"text","media_type":"text/plain","data":"@"}}`)},
		{Messages, turn(Messages, `{"type":"tool_use","input":{"type":"image","file_data":"@"}}`)},
		{Messages, turn(Messages, `{"type":"search_result","source":"@"}`)},
		{Responses, `{"input":[{"type":"function_call_output","output":"@"}]}`},
		{Responses, `{"input":[{"type":"novel","result":"@"}]}`},
	} {
		r, counted := parse(t, c.format, strings.Replace(c.body, "@", text, 1)), false
		for piece := range r.Texts() {
			counted = counted || strings.Contains(piece, text)
		}
		if !counted || r.AttachmentTokens() != 0 || r.RoughTokens() != int64(len(r.Body)/4+1) {
			t.Errorf("%s: %d tokens, %d of attachments; in Texts: %v", c.body, r.RoughTokens(), r.AttachmentTokens(), counted)
		}
	}
}

func TestPagesAreCountedWithoutHoldingTheFile(t *testing.T) {
	encoded := []byte(strings.ReplaceAll(pdf(300, 10_007), "/", `\/`))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	pages := CountPages(encoded)
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; pages != 300 || allocated > 64<<10 {
		t.Errorf("found %d pages, and allocated %d bytes", pages, allocated)
	}
}

func BenchmarkCountPages(b *testing.B) {
	encoded := []byte(pdf(30, 100<<10))
	b.SetBytes(int64(len(encoded)))
	for b.Loop() {
		CountPages(encoded)
	}
}
