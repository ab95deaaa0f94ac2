package demo

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"

	"sluice/internal/calls/backoff"
	"sluice/internal/sim"
)

// teamPrompt opens the system prompt of every sample request.
const teamPrompt = "This is sample traffic."

// member is one of the sample clients and its habits.
type member struct {
	client
	path      string
	models    []string // each conversation picks one
	streams   bool
	context   int // words in the system prompt
	maxTokens int
	turns     int           // in a conversation
	pause     time.Duration // between requests, on average
}

// client is a body for POST /admin/api-keys.
type client struct {
	Name             string  `json:"name"`
	TokenLimitPerDay int64   `json:"tokenLimitPerDay,omitempty"`
	TokenLimitPer5h  int64   `json:"tokenLimitPer5h,omitempty"`
	MonthlyBudgetUSD float64 `json:"monthlyBudgetUsd,omitempty"`
}

const (
	messagesPath = "/v1/messages"
	chatPath     = "/v1/chat/completions"
)

var team = []member{
	{client{"Ada (Claude Code)", 50_000_000, 0, 2000}, messagesPath, []string{Model, Model, opus}, true, 9000, 4096, 14, 3 * time.Second},
	{client{"Grace (Claude Code)", 20_000_000, 8_000_000, 0}, messagesPath, []string{glm}, true, 7000, 4096, 10, 2 * time.Second},
	{client{"Support chat", 30_000_000, 0, 300}, chatPath, []string{gpt, haiku}, true, 600, 1024, 4, 2 * time.Second},
	{client{"Nightly summaries", 0, 0, 0}, chatPath, []string{glm}, false, 2500, 1024, 1, 3 * time.Second},
	// This one soon meets its quota, so that there are refusals to look at.
	{client{"Trial user", 12_000, 0, 0}, messagesPath, []string{haiku}, false, 1500, 512, 1, 20 * time.Second},
}

// Team is the sample clients of one gateway.
type Team struct {
	url  string
	keys []string // by member
}

// Hire creates a client key for each sample client.
func Hire(ctx context.Context, g Gateway) (*Team, error) {
	t := &Team{url: g.URL}
	for _, m := range team {
		var created struct{ Key string }
		body, err := post(ctx, g.AdminURL+"/admin/api-keys", g.AdminToken, "", m.client)
		if err == nil {
			err = json.Unmarshal(body, &created)
		}
		if err != nil {
			return nil, fmt.Errorf("create the sample client %q: %w", m.Name, err)
		}
		t.keys = append(t.keys, created.Key)
	}
	return t, nil
}

// Work sends sample traffic until ctx ends.
func (t *Team) Work(ctx context.Context) {
	var members sync.WaitGroup
	for i, m := range team {
		members.Go(func() {
			for ctx.Err() == nil {
				m.converse(ctx, t.url, t.keys[i])
			}
		})
	}
	members.Wait()
}

// request is the part that the Messages and Chat formats have in common.
type request struct {
	Model     string    `json:"model"`
	MaxTokens int       `json:"max_tokens"`
	Stream    bool      `json:"stream"`
	System    string    `json:"system,omitempty"`
	Messages  []message `json:"messages"`
}

type message struct {
	Role    string `json:"role"`
	Content string `json:"content"`
}

// converse holds one conversation, which grows with each turn as a real one does.
func (m member) converse(ctx context.Context, url, key string) {
	session := fmt.Sprintf("%016x", rand.Uint64())
	r := request{Model: m.models[rand.IntN(len(m.models))], MaxTokens: m.maxTokens, Stream: m.streams}
	if system := teamPrompt + " " + session + " " + sim.Text(m.context); m.path == chatPath {
		r.Messages = []message{{"system", system}}
	} else {
		r.System = system
	}
	for range m.turns {
		r.Messages = append(r.Messages, message{"user", sim.Text(10 + rand.IntN(m.context/10))})
		_, _ = post(ctx, url+m.path, key, session, r) // A refusal is part of the show.
		r.Messages = append(r.Messages, message{"assistant", sim.Text(80)})
		if backoff.Sleep(ctx, time.Duration(rand.ExpFloat64()*float64(m.pause))) != nil {
			return
		}
	}
}

func post(ctx context.Context, url, key, session string, v any) ([]byte, error) {
	body, err := json.Marshal(v)
	if err != nil {
		return nil, err
	}
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	r.Header.Set("Authorization", "Bearer "+key)
	r.Header.Set("Content-Type", "application/json")
	r.Header.Set("Anthropic-Version", "2023-06-01")
	r.Header.Set("X-Claude-Code-Session-Id", session)
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if body, err = io.ReadAll(response.Body); err == nil && response.StatusCode >= http.StatusBadRequest {
		err = fmt.Errorf("%s: %s", response.Status, body)
	}
	return body, err
}
