package sim

import (
	"fmt"
	"net/http"
	"path"
)

// storeResponse notes which account an answer in the Responses format belongs to.
func (x *exchange) storeResponse() {
	if _, isResponses := x.format.(responses); !isResponses {
		return
	}
	p := x.provider
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stored["resp_"+x.id] = p.key(x.secret).Account
}

func (x *exchange) ownsResponse(id string) bool {
	p := x.provider
	p.mu.Lock()
	defer p.mu.Unlock()
	account, exists := p.stored[id]
	return exists && account == p.key(x.secret).Account
}

// retrieveResponse answers without the output, which is not kept.
func (x *exchange) retrieveResponse() {
	id := path.Base(x.r.URL.Path)
	if !x.ownsResponse(id) {
		x.respond(http.StatusNotFound, openAIError(http.StatusNotFound, "", "Response with id '"+id+"' not found."))
		return
	}
	x.respond(http.StatusOK, fmt.Sprintf(`{"id":%s,"object":"response","created_at":%d,"status":"completed","output":[]}`, quote(id), created))
}

func unknownPreviousResponse(id string) refusal {
	r := invalid("Previous response with id '" + id + "' not found.")
	r.openAI = "previous_response_not_found"
	return r
}
