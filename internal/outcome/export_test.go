package outcome

const (
	MaxMessage  = maxMessage
	LongestWait = longestWait
)

// LimitHeaders returns the names of each rate limit's headers.
func LimitHeaders() (all []struct{ Limit, Remaining, Reset string }) {
	for _, l := range limits {
		all = append(all, struct{ Limit, Remaining, Reset string }{l.limit, l.remaining, l.reset})
	}
	return all
}
