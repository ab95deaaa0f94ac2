package e2e_test

import (
	"os/exec"
	"strings"
	"testing"

	"sluice/internal/sim/testbed"
)

func TestTheFunctionsLinkNeitherCDKTheEmbeddedStoreNorTheSimulators(t *testing.T) {
	t.Parallel()
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-tags=lambda.norpc", "./functions/...")
	list.Dir = testbed.Root(t)
	output, err := list.Output()
	must(t, err)
	for _, name := range []string{"proxy", "admin", "tick", "rotate"} {
		if !strings.Contains(string(output), "sluice/functions/"+name+"\n") {
			t.Errorf("the %s function was not listed", name)
		}
	}
	for linked := range strings.FieldsSeq(string(output)) {
		for _, banned := range []string{
			"github.com/aws/aws-cdk-go/", "github.com/aws/jsii-runtime-go/", "go.etcd.io/bbolt/",
			"sluice/internal/store/embedded/", "sluice/internal/sim/", "sluice/internal/cli/demo/",
		} {
			if strings.HasPrefix(linked+"/", banned) {
				t.Errorf("a function links %s", linked)
			}
		}
	}
}
