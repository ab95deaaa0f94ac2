package wire

import (
	"bytes"

	"sluice/internal/wire/jsonscan"
)

// What providers charge, roughly. The real figures vary with the model, and
// with sizes in pixels or seconds that only decoding would show.
const (
	bytesPerToken      = 4
	imageTokens        = 1600
	pageTokens         = 2300 // a page goes to the model as its text and as an image
	audioBytesPerToken = 1000

	// For a file that shows no pages. A large one is mostly pictures and fonts, hence the cap.
	bytesPerPage    = 100 << 10
	maxGuessedPages = 10
)

// generatedImage is the Responses item whose result is an image.
const generatedImage = "image_generation_call"

type medium uint8

const (
	noMedium medium = iota
	image
	file
	audio
	video
)

// mediumOf takes a block's type or a member's name, which the formats draw from the same words.
func mediumOf(name []byte) medium {
	switch string(name) {
	case "image", "image_url", "input_image", "computer_screenshot":
		return image
	case "document", "file", "input_file", "file_data":
		return file
	case "input_audio", "audio_url":
		return audio
	case "video_url":
		return video
	}
	return noMedium
}

// attachment is a part of a prompt whose cost does not follow from its length as text.
type attachment struct {
	medium    medium
	inline    bool // a document given as text or as blocks, which count for themselves
	mediaType []byte
	data      []byte // base64 or a URL, as written in the JSON
}

func (r *Request) attach(a attachment) {
	r.attachedBytes += len(a.data)
	r.attachedTokens = min(r.attachedTokens+a.tokens(), jsonscan.MaxCount)
}

func (a attachment) tokens() int64 {
	mediaType, encoded := a.mediaType, a.data
	if header, rest, ok := cutDataURL(a.data); ok {
		mediaType, encoded = header, rest
	}
	size := int64(len(encoded)) * 3 / 4
	switch {
	case a.medium == image, jsonscan.HasPrefix(mediaType, "image/"):
		return imageTokens
	case a.medium == audio, jsonscan.HasPrefix(mediaType, "audio/"):
		return size/audioBytesPerToken + 1
	case a.medium == video, jsonscan.HasPrefix(mediaType, "video/"):
		return max(size/audioBytesPerToken, imageTokens)
	case jsonscan.HasPrefix(mediaType, "text/"):
		return size/bytesPerToken + 1
	}
	pages := countPages(encoded)
	if pages == 0 { // they are compressed, or the file is elsewhere or is no PDF
		pages = min(max((size+bytesPerPage-1)/bytesPerPage, 1), maxGuessedPages)
	}
	return pages * pageTokens
}

// cutDataURL splits "data:HEADER,REST". The header starts with the media type.
func cutDataURL(raw []byte) (header, rest []byte, ok bool) {
	const maxHeader = 256
	url, ok := bytes.CutPrefix(raw, []byte("data:"))
	comma := bytes.IndexByte(url[:min(len(url), maxHeader)], ',')
	if !ok || comma < 0 {
		return nil, nil, false
	}
	return bytes.ToLower(jsonscan.Unescaped(url[:comma])), url[comma+1:], true
}
