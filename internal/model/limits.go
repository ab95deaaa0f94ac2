package model

// limits are a model's, in tokens or requests. Zero means that one is not known.
type limits struct {
	maker       Maker
	context     int
	concurrency int // requests that one account at the maker's own API may have open
}

// known lists models by their exact names. The concurrencies are as the AI Proxy project
// reported them in February 2026.
var known = map[string]limits{
	"glm-5":          {ZAI, 200_000, 1},
	"glm-4.7":        {ZAI, 200_000, 10},
	"glm-4.7-flash":  {ZAI, 200_000, 1},
	"glm-4.7-flashx": {ZAI, 200_000, 3},
	"glm-4.6":        {ZAI, 200_000, 8},
	"glm-4.6v":       {ZAI, 0, 10},
	"glm-4.5":        {ZAI, 128_000, 10},
	"glm-4.5-air":    {ZAI, 128_000, 10},
	"glm-4.5-airx":   {ZAI, 128_000, 2},
	"glm-4.5-flash":  {ZAI, 128_000, 2},
	"glm-4.5-x":      {ZAI, 128_000, 2},
	"glm-4.5v":       {ZAI, 0, 10},
}

// ContextWindows returns the sizes that are known, in tokens, by the model's name.
func ContextWindows() map[string]int {
	windows := map[string]int{}
	for name, l := range known {
		if l.context > 0 {
			windows[name] = l.context
		}
	}
	return windows
}

// Concurrency returns how many requests an account at a maker's own API may have open
// on each model. It is nil if that is not known.
func Concurrency(maker Maker) (byName map[string]int) {
	for name, l := range known {
		if l.maker == maker && l.concurrency > 0 {
			if byName == nil {
				byName = map[string]int{}
			}
			byName[name] = l.concurrency
		}
	}
	return byName
}
