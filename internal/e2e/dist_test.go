package e2e_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"sluice/internal/sim"
	"sluice/internal/sim/testbed"
)

func TestTheArchiveServesOutsideTheCheckout(t *testing.T) {
	t.Parallel()
	run := func(dir, program string, args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Dir = dir
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", cmd, err, output)
		}
		return string(output)
	}
	downloads, home, name := t.TempDir(), t.TempDir(), "sluice-v1.2.3-"+runtime.GOOS+"-"+runtime.GOARCH
	run(testbed.Root(t), "make", "dist", "VERSION=v1.2.3", "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH, "DIST="+downloads)
	run(downloads, "tar", "-xzf", name+".tar.gz")
	binary := filepath.Join(downloads, name, "sluice")
	if version := run(home, binary, "--version"); version != "sluice v1.2.3\n" {
		t.Errorf("the version is %q", version)
	}

	_, document := startProvider(t, sim.Options{}, oneKey)
	must(t, os.WriteFile(filepath.Join(home, "config.yaml"), []byte(document), 0o600))
	c := newClient(t, testbed.RunBinary(t, binary, home, []string{"HOME=" + home}, "serve").URL, "dummy").likeSDK()
	c.mustStream("from the archive")
	for _, page := range []string{"/dashboard", "/docs"} {
		if !strings.Contains(c.get(page).body, "<html") {
			t.Errorf("%s is not a page", page)
		}
	}
}
