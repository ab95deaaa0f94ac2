package rotation

import (
	"context"
	"slices"

	"sluice/internal/config"
)

// maxRetired keeps a report far below a secret's size limit.
const maxRetired = 200

// report is the outcome of the last rotation that had anything staged. It is
// how the operator's command learns what the function found.
type report struct {
	Token      string   `json:"token"`
	Failure    string   `json:"failure,omitempty"`
	RejectedID string   `json:"rejectedId,omitempty"` // the staged version that the failure drops
	Replaced   []string `json:"replaced,omitempty"`   // key ids
	Retired    []string `json:"retired,omitempty"`    // what this and earlier rotations replaced
}

func (s *Secret) lastReport(ctx context.Context) (r report, err error) {
	_, err = s.load(ctx, reportLabel, &r)
	return r, err
}

// succeeded returns the report that follows r.
func (r report) succeeded(token string, staged staging) report {
	replaced := staged.oldIDs()
	retired := slices.Concat(r.Retired, replaced)
	return report{Token: token, Replaced: replaced, Retired: retired[max(0, len(retired)-maxRetired):]}
}

// Retired returns the ids of the keys in cfg that a rotation has replaced.
// Pushing cfg would bring them back, probably after they have been revoked.
func (s *Secret) Retired(ctx context.Context, cfg *config.Config) ([]string, error) {
	last, err := s.lastReport(ctx)
	if err != nil {
		return nil, err
	}
	current, err := s.labelled(ctx, currentLabel)
	if err != nil {
		return nil, err
	}
	live, err := parse(current.value)
	var ids []string
	for _, key := range keys(cfg) {
		// One that is live again was brought back on purpose.
		if slices.Contains(last.Retired, key.ID) && (err != nil || !hasKey(live, key.ID)) {
			ids = append(ids, key.ID)
		}
	}
	return ids, nil
}
