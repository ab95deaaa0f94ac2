package rotation

import (
	"errors"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/secretsmanager/types"

	"sluice/internal/sim"
)

// These tests add what Secrets Manager documents and its stand-in does not do.

func TestStepThatCannotSeeTheCandidateYetPromotesNothing(t *testing.T) {
	for step, key := range map[string]string{"testSecret": wrongKey, "finishSecret": newKey} {
		t.Run(step, func(t *testing.T) {
			b := newBench(t, sim.Options{})
			b.stage(oldKey, key)
			b.around = func(e Event, handle func() error) error {
				reads := 0
				b.beforeCall = func(string) error {
					const ofTheCandidate = 2
					if reads++; e.Step == step && reads == ofTheCandidate {
						return &types.ResourceNotFoundException{}
					}
					return nil
				}
				return handle()
			}
			b.mustFail("still staged")
			b.expect(b.document, true)
		})
	}
}

func TestFinishIsRetriedAfterThePromotionTookThePendingLabel(t *testing.T) {
	b := newBench(t, sim.Options{})
	b.stage(oldKey, newKey)
	b.around = func(e Event, handle func() error) error {
		if e.Step == "finishSecret" {
			b.beforeCall = func(operation string) error {
				if operation != "PutSecretValue" { // the report, just after the promotion
					return nil
				}
				return errors.Join(errDied, b.secret.unlabel(t.Context(), pendingLabel, e.Token))
			}
			if err := handle(); !errors.Is(err, errDied) {
				t.Errorf("the first try gave %v", err)
			}
			b.beforeCall = nil
		}
		return handle()
	}
	b.schedule()
	if err := b.store.AwaitRotation(t.Context(), secretName); err != nil {
		t.Fatal(err)
	}
	b.expect(rotated(b.document), false)
	if last, err := b.secret.lastReport(t.Context()); err != nil || !slices.Equal(last.Retired, []string{idOf(oldKey)}) {
		t.Errorf("the report is %+v, %v", last, err)
	}
}
