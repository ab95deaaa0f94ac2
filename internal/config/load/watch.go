package load

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/fsnotify/fsnotify"
)

const (
	// debounce gathers the several events of one save.
	debounce = 100 * time.Millisecond

	// restTime is how much longer files must rest before a credential goes.
	restTime = time.Second
)

// Watch reloads whenever a file of the configuration changes or appears, until
// ctx ends. It watches folders, because editors save by renaming over a file.
func (l *Live) Watch(ctx context.Context) error {
	paths := l.loaded.Load().searched
	if len(paths) == 0 {
		<-ctx.Done()
		return nil
	}
	watcher, err := fsnotify.NewWatcher()
	if err != nil {
		return fmt.Errorf("watch the configuration: %w", err)
	}
	defer watcher.Close()
	targets, err := follow(watcher, paths)
	if err != nil {
		return err
	}

	// The first run catches a save between the load and the start of the watch.
	timer := time.NewTimer(debounce)
	defer timer.Stop()
	files := maybePartial
	stir := func() {
		files = maybePartial
		timer.Reset(debounce)
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case event := <-watcher.Events:
			name := filepath.Clean(event.Name)
			written := event.Op != fsnotify.Chmod && (slices.Contains(paths, name) || slices.Contains(targets, name))
			// Kubernetes updates a mounted file by swapping a link beside it.
			if written || event.Has(fsnotify.Create) && !slices.Equal(targets, resolve(paths)) {
				stir()
			}
		case err := <-watcher.Errors:
			l.log.Debug("file events were lost", "error", err)
			stir() // any of them may have been ours
		case <-timer.C:
			if targets, err = follow(watcher, paths); err != nil {
				l.log.Warn("a configuration file is not watched", "error", err)
			}
			if errors.Is(l.reload(ctx, files), errPartial) {
				files = complete
				timer.Reset(restTime)
			}
			// Removing one document can uncover another, further along the search path.
			if now := l.loaded.Load().searched; !slices.Equal(now, paths) {
				paths = now
				stir()
			}
		}
	}
}

// follow watches the folder of each path and of the file that it links to, and
// returns those files.
func follow(watcher *fsnotify.Watcher, paths []string) ([]string, error) {
	targets := resolve(paths)
	for _, path := range slices.Concat(paths, targets) {
		if err := watcher.Add(filepath.Dir(path)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return targets, fmt.Errorf("watch %s: %w", filepath.Dir(path), err)
		}
	}
	return targets, nil
}

func resolve(paths []string) []string {
	targets := slices.Clone(paths)
	for i, path := range paths {
		if target, err := filepath.EvalSymlinks(path); err == nil {
			targets[i] = target
		}
	}
	return targets
}
