package server

import (
	"io"
	"net/http"
	"time"
)

// guardUpload makes reading a request's body fail after a silence. A timeout on
// the whole read would cut off a large body on a slow link instead.
//
// The deadline is set before any handler runs, because net/http reads what is
// left of the body of a refused request too.
func guardUpload(w http.ResponseWriter, r *http.Request, silence time.Duration) *http.Request {
	conn := http.NewResponseController(w)
	if r.ContentLength == 0 || conn.SetReadDeadline(time.Now().Add(silence)) != nil {
		return r // there is no body, or this is Lambda and it has all arrived
	}
	// It takes a copy: net/http goes by its own body's type to see that one is too
	// large to be worth reading.
	guarded := *r
	guarded.Body = &guardedBody{r.Body, conn, silence}
	return &guarded
}

type guardedBody struct {
	io.ReadCloser
	conn    *http.ResponseController
	silence time.Duration
}

func (b *guardedBody) Read(p []byte) (int, error) {
	_ = b.conn.SetReadDeadline(time.Now().Add(b.silence))
	n, err := b.ReadCloser.Read(p)
	if err == io.EOF {
		_ = b.conn.SetReadDeadline(time.Time{})
	}
	return n, err
}
