package load

import (
	_ "embed" // for the starter documents
	"fmt"
	"path/filepath"
	"strings"
)

var (
	//go:embed starter.yaml
	starterYAML string
	//go:embed starter.toml
	starterTOML string
)

// Starter returns a commented first document in the format of path's extension.
func Starter(path string) (string, error) {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".yaml", ".yml":
		return starterYAML, nil
	case ".toml":
		return starterTOML, nil
	}
	return "", fmt.Errorf("%s: the name must end in .yaml, .yml or .toml", path)
}
